import json
import shlex
import shutil
import sqlite3
import threading
import time
from collections import Counter
from contextlib import closing
from types import SimpleNamespace

import pytest
from fastapi.testclient import TestClient

from cropdots.app import run as run_season
from cropdots.app.web import label_api
from cropdots.app.web.server import create_site
from cropdots.catalog.settings.season import Season, load_season
from tests.support.farm import Farm, figures, query, read_rows, write_rows
from tests.support.processes import eventually

ODD = '=a/b "c" <d>\''
TOKEN = "0123456789abcdef"


@pytest.fixture(scope="module")
def farm(tmp_path_factory):
    farm = Farm(tmp_path_factory.mktemp("farm"), ids=(ODD, "007", "c"))
    for seed in (1, 2):
        run_season(farm.season, seed=seed, workers=0)
    return farm


def client(farm, token=None):
    return TestClient(
        create_site(load_season(farm.season), farm.out, token), base_url="http://127.0.0.1:8750"
    )


@pytest.mark.parametrize("table", ["segments", "states"])
def test_the_routes_give_the_files_rows(farm, table):
    rows, filed = client(farm).get(f"/api/{table}").json(), read_rows(farm.out / "results" / f"{table}.csv")
    assert rows[0].keys() == filed[0].keys()
    assert [row["proportion"] for row in rows] == [float(row["proportion"]) for row in filed]


def test_filters_and_past_runs(farm):
    web = client(farm)
    (row,) = web.get("/api/segments", params={"segment": ODD, "category": "soy", "run": 1}).json()
    assert (row["segment"], row["run"]) == (ODD, 1)
    assert len(web.get("/api/states?state=North&state=ALL").json()) == 6
    assert [run["seed"] for run in web.get("/api/runs").json()][:2] == [1, 2]
    assert web.get("/api/states?run=99").status_code == 404
    assert set(web.get("/openapi.json").json()["paths"]) == {"/api/segments", "/api/states", "/api/runs"}


def test_an_answer_is_one_whole_run_while_others_are_published(tmp_path):
    farm = Farm(tmp_path)
    run_season(farm.season, workers=0)
    web, seen = client(farm), []
    writer = threading.Thread(target=lambda: [run_season(farm.season, seed=n, workers=0) for n in (4, 5)])
    writer.start()
    while writer.is_alive():
        rows = web.get("/api/segments").json()
        seen.append(
            (len(rows), len({row["run"] for row in rows}), {row["status"] for row in rows} == {"done"})
        )
        writer.join(0.02)
    assert set(seen) == {(9, 1, True)} and web.get("/api/states").json()[0]["run"] == 3


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "elsewhere.example"}, 403),
        ({"Host": "localhost.elsewhere.example:8750"}, 403),
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "http://127.0.0.1:9999"}, 403),
        ({"Origin": "null"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Origin": "http://127.0.0.1:8750"}, 200),
        ({"Host": "[::1]:8750"}, 200),
    ],
)
def test_other_sites_can_neither_read_nor_write(farm, headers, status):
    web = client(farm)
    assert web.get("/api/states", headers=headers).status_code == status
    assert web.post("/_page/lease", json={"analyst": "a", "count": 1}, headers=headers).status_code == status


def test_bad_requests_store_nothing(farm):
    web, labels = client(farm), query(farm.out, "SELECT dot, legend FROM labels")
    good = {"analyst": "a", "dot": labels[-1][0], "label": "corn", "legend": labels[-1][1]}
    for change, status in (
        ({"note": "x" * 70_000}, 413),
        ({"label": "rye"}, 400),
        ({"dot": "../x"}, 404),
        ({"analyst": " "}, 422),
    ):
        assert web.post("/_page/answer", json=good | change).status_code == status
    assert web.post("/_page/answer", content=iter([json.dumps(good).encode()])).status_code == 411
    assert query(farm.out, "SELECT dot, legend FROM labels") == labels


def test_a_resent_answer_is_stored_once_and_no_guess_is_told(tmp_path, run):
    farm = Farm(tmp_path, ids=("a",), truth=False)
    run(farm.season)
    web = client(farm)
    leased = web.post("/_page/lease", json={"analyst": "a", "count": 1}).json()
    (dot,) = leased["dots"]
    shown = web.get("/_page/dot", params={"id": dot}).json()
    assert set(shown) == {
        *("id", "segment", "lon", "lat", "metres", "degrees", "reach", "cube"),
        *("summary", "views", "fields", "plots"),
    }
    for _ in range(2):
        assert web.post(
            "/_page/answer",
            json={"analyst": "a", "dot": dot, "label": "soy", "legend": leased["legend"], "id": "1"},
        ).is_success
    assert query(farm.out, "SELECT count(*) FROM labels") == [(1,)]


def test_another_address_needs_a_token(farm, cli):
    answer = cli("serve", farm.season, "--host", "127.0.0.2")
    assert answer.code == 2 and "CROPDOTS_TOKEN" in answer.err
    web = client(farm, TOKEN)
    assert web.get("/api/states").status_code == web.get("/?token=wrong").status_code == 401
    assert web.get("/api/states", headers={"Authorization": f"Bearer {TOKEN}", "Host": "office"}).is_success
    assert "token" not in str(web.get(f"/label?token={TOKEN}").url) and web.get("/api/states").is_success


def read_all(web, analyst, label):
    while (leased := web.post("/_page/lease", json={"analyst": analyst, "count": 1}).json())["dots"]:
        answer = {"analyst": analyst, "dot": leased["dots"][0], "label": label, "legend": leased["legend"]}
        assert web.post("/_page/answer", json=answer).is_success
    return answer


def test_no_correction_rests_on_an_unreviewed_dispute(tmp_path, run):
    farm = Farm(
        tmp_path, ids=("a",), truth=False, dots=35, more="[labels]\nsecond_reading = 1\ncorrect = true"
    )
    run(farm.season)
    web = client(farm)
    read_all(web, "one", "corn")
    read_all(web, "two", "soy")
    run(farm.season)
    row = read_rows(farm.out / "results" / "states.csv")[0]
    assert float(row["proportion"]) == pytest.approx(1) and "35 disputed" in row["note"]


def test_an_answer_from_a_page_with_old_categories_and_a_store_that_is_away(tmp_path, run, cli):
    farm = Farm(tmp_path, ids=("a",), truth=False, dots=4)
    run(farm.season)
    web = client(farm)
    late = read_all(web, "one", "corn") | {"label": "other"}
    farm.configure(truth=False, dots=4, categories="corn = [1]\nsoy = [5]\nhay = [9]")
    run(farm.season)
    farm.out.rename(tmp_path / "away")
    assert web.post("/_page/answer", json=late).status_code == 503
    (tmp_path / "away").rename(farm.out)
    assert web.post("/_page/answer", json=late).is_success
    assert cli("status", farm.season, "--json").json["segments"][0]["open"] == 1


@pytest.mark.parametrize("routes", ["page page", "page file", "file page", "file file"])
@pytest.mark.parametrize(("second_reading", "counts"), [(0, "soy"), (1, "corn")])
def test_one_rule_says_who_counts(tmp_path, run, cli, routes, second_reading, counts):
    farm = Farm(tmp_path, ids=("a",), truth=False, more=f"[labels]\nsecond_reading = {second_reading}")
    run(farm.season)
    web, dot = client(farm), farm.all_dots(cli)[0]["dot"]
    legend = web.get("/_page/season_facts").json()["legend"]
    for route, analyst, label in zip(routes.split(), ("one", "two"), ("corn", "soy"), strict=True):
        if route == "page":
            web.post("/_page/answer", json={"analyst": analyst, "dot": dot, "label": label, "legend": legend})
        else:
            write_rows(tmp_path / "given.csv", [{"dot": dot, "label": label}])
            cli("label", farm.season, tmp_path / "given.csv", "--analyst", analyst)
    assert farm.all_dots(cli)[0]["label"] == counts
    assert cli("status", farm.season, "--json").json["segments"][0]["disputed"] == 1


def test_a_resent_answer_is_known_by_its_id_and_not_by_its_value(tmp_path, run, cli):
    farm = Farm(tmp_path, ids=("a",), truth=False)
    run(farm.season)
    web, dot = client(farm), farm.all_dots(cli)[0]["dot"]
    legend = web.get("/_page/season_facts").json()["legend"]

    def counts_after(analyst, label, number):
        answer = {"analyst": analyst, "dot": dot, "label": label, "legend": legend, "id": number}
        assert web.post("/_page/answer", json=answer).is_success
        return farm.all_dots(cli)[0]["label"]

    assert [counts_after("one", "corn", "1"), counts_after("one", "soy", "2")] == ["corn", "soy"]
    assert counts_after("one", "corn", "1") == "soy"
    assert [counts_after("two", "other", "3"), counts_after("one", "soy", "4")] == ["other", "soy"]


def lease(web, analyst="one", count=6):
    return web.post("/_page/lease", json={"analyst": analyst, "count": count}).json()


def press(web, label="corn", **more):
    """What one key sets off."""
    leased = lease(web)
    answer = {"analyst": "one", "dot": leased["dots"][0], "label": label, "legend": leased["legend"]}
    assert web.get("/_page/dot", params={"id": answer["dot"]}).is_success
    assert web.post("/_page/answer", json=answer | more).is_success


def test_a_damaged_cube_is_set_aside_with_a_cure_that_works(tmp_path, run, cli, monkeypatch):
    farm = Farm(tmp_path, ids=("a", "b"), truth=False, method="random")
    run(farm.season)
    shutil.rmtree(next((farm.out / "cubes").glob("a-*")) / "nir" / "c")
    web = client(farm)
    first = lease(web)["dots"][0]
    assert web.get("/_page/dot", params={"id": first}).is_error
    leased = lease(web)
    assert [web.get("/_page/dot", params={"id": dot}).json()["segment"] for dot in leased["dots"]] == [
        "b"
    ] * 6
    (fault,) = leased["faults"]
    assert fault.startswith("Segment a is set aside") and "damaged" in fault
    assert cli(*shlex.split(fault.partition(": cropdots ")[2]), "--workers", 0).code == 0
    later = time.monotonic() + 61
    monkeypatch.setattr("cropdots.app.labelling.queue.time", SimpleNamespace(monotonic=lambda: later))
    assert (lease(web)["dots"][0], lease(web)["faults"]) == (first, [])
    assert web.get("/_page/dot", params={"id": first}).is_success


def test_a_key_costs_the_same_in_a_season_of_any_size(tmp_path, run, monkeypatch):
    farm = Farm(tmp_path, ids=("a",), truth=False, method="random")
    run(farm.season)
    web, steps, connect = client(farm), [], sqlite3.connect

    def counted(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_progress_handler(lambda: steps.append(1), 10)
        return connection

    def cost():
        press(web)
        steps.clear()
        press(web)
        return len(steps)

    monkeypatch.setattr(sqlite3, "connect", counted)
    alone = cost()
    with closing(connect(farm.out / "store.sqlite")) as database, database:
        copy = "INSERT INTO segments (id, position, record) SELECT :n, :n, json_set(record, '$.id', '' || :n,"
        copy += " '$.sample', '' || :n) FROM segments WHERE id = 'a'"
        database.executemany(copy, ({"n": number} for number in range(1, 3000)))
    assert cost() < 1.5 * alone


def test_the_next_wave_is_drawn_behind_the_answer_and_the_page_is_told(tmp_path, run, monkeypatch):
    farm = Farm(tmp_path, ids=("a",), truth=False, method="sequential", dots=40)
    run(farm.season)
    web, go_on, draw = client(farm), threading.Event(), label_api.next_waves
    monkeypatch.setattr(label_api, "next_waves", lambda *arguments: go_on.wait() and draw(*arguments))
    first_wave = lease(web)["progress"]["open"]
    answer = read_all(web, "one", "corn")
    progress = lease(web)["progress"]
    assert (progress["done"], progress["total"], progress["drawing"]) == (first_wave, 40, True)
    go_on.set()
    assert answer["dot"] not in eventually(lambda: lease(web)["dots"], pause=0.01)


def test_practice_and_examples_use_other_known_dots_and_enter_no_estimate(tmp_path, run, cli):
    farm = Farm(tmp_path, ids=("a",), truth=False, method="random")
    run(farm.season)
    web = client(farm)
    read_all(web, "one", "other")
    assert web.get("/_page/examples").json() == []
    known = {row["dot"]: farm.look(row["lon"], row["lat"]) for row in farm.all_dots(cli)[:12]}
    write_rows(tmp_path / "visits.csv", [{"dot": dot, "label": label} for dot, label in known.items()])
    cli("label", farm.season, tmp_path / "visits.csv", "--check")
    run(farm.season)
    before, labels = figures(farm.out), query(farm.out, "SELECT * FROM labels")
    examples = {row["dot"]: row["label"] for row in web.get("/_page/examples").json()}
    state, told = web.get("/_page/practice", params={"analyst": "new"}).json(), {}
    while state["dots"]:
        attempt = {"analyst": "new", "dot": state["dots"][0], "label": "corn"}
        told[attempt["dot"]] = web.post("/_page/attempt", json=attempt).json()["known"]
        state = web.post("/_page/attempt", json=attempt | {"label": told[attempt["dot"]]}).json()
    assert examples | told == known and len(examples) + len(told) == 12
    tried = Counter(told.values())
    assert {row["crop"]: (row["right"], row["tried"]) for row in state["scores"]} == {
        crop: (count * (crop == "corn"), count) for crop, count in tried.items()
    }
    unchecked = next(row["dot"] for row in farm.all_dots(cli) if row["dot"] not in known)
    assert web.post("/_page/attempt", json=attempt | {"dot": unchecked}).status_code == 400
    history = web.get("/_page/history", params={"analyst": "one"}).json()
    assert {row["dot"] for row in history if row["settled"]} == known.keys()
    run(farm.season)
    assert (figures(farm.out), query(farm.out, "SELECT * FROM labels")) == (before, labels)


def test_a_dot_s_own_label_and_doubtful_ones_stay_out_of_its_class_curves(tmp_path, run):
    farm = Farm(tmp_path, ids=("a",), truth=False, method="random")
    run(farm.season)
    web = client(farm)
    first, second, third, *_ = lease(web)["dots"]
    press(web, "corn")
    press(web, "soy", unsure=True)

    def classes(dot):
        return [
            row["label"] for row in web.get("/_page/dot", params={"id": dot}).json()["plots"][0]["classes"]
        ]

    assert [classes(dot) for dot in (first, second, third)] == [[], ["corn"], ["corn"]]


@pytest.mark.parametrize(("truth", "rule"), [("", "majority"), ('rule = "centre"\n', "centre")])
def test_the_question_follows_the_season_s_rule(farm, truth, rule):
    (changed := farm.folder / f"{rule}.toml").write_text(
        farm.season.read_text().replace("[truth]\n", f"[truth]\n{truth}")
    )
    web = TestClient(create_site(load_season(changed), farm.out), base_url="http://127.0.0.1")
    assert web.get("/_page/season_facts").json()["rule"] == rule


def test_the_rule_can_be_chosen_without_a_truth_map_but_nothing_else_can(tmp_path, run):
    farm = Farm(tmp_path, ids=("a",), truth=False, more='[truth]\nrule = "centre"')
    assert "20 dots are waiting" in run(farm.season).out
    assert client(farm).get("/_page/season_facts").json()["rule"] == "centre"
    settings = json.loads((farm.out / "results" / "run.json").read_text())["settings"]
    assert settings["truth"] == {"rule": "centre"} and "stated_rule" not in settings
    assert (
        Season.model_validate(settings | {"file": farm.season}, context={"folder": tmp_path}).rule == "centre"
    )
    farm.configure(truth=False, more='[truth]\nfield = "crop"')
    assert "[truth] path: it is missing" in run(farm.season, code=2).err


def test_a_budget_goes_wave_by_wave_to_the_truth_map_s_figures(tmp_path, run):
    farm = Farm(tmp_path, ids=("a", "b", "c", "d"), budget=40)
    run(farm.season, "--out", tmp_path / "map")
    farm.configure(truth=False, budget=40)
    run(farm.season)
    web, seen = client(farm), []
    assert web.get("/_page/season_facts").json()["rule"] == "centre"
    for _ in range(40):
        leased = eventually(lambda: (now := lease(web))["dots"] and now, pause=0.02)
        seen.append(tuple(leased["progress"][name] for name in ("wave", "done", "total")))
        ((lon, lat),) = query(
            farm.out, f"SELECT DISTINCT lon, lat FROM dots WHERE dot = '{leased['dots'][0]}'"
        )
        answer = {"analyst": "one", "dot": leased["dots"][0], "legend": leased["legend"]}
        web.post("/_page/answer", json=answer | {"label": farm.look(lon, lat)})
    eventually(lambda: not lease(web)["progress"]["drawing"], pause=0.02)
    waves = query(tmp_path / "map", "SELECT wave, count(*) FROM dots GROUP BY wave ORDER BY wave")
    assert seen == [(wave, done, size) for wave, size in waves for done in range(size)] and len(waves) > 1
    run(farm.season)
    assert figures(farm.out) == figures(tmp_path / "map")
