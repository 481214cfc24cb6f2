import pytest
from scipy import stats


@pytest.fixture
def assess(cli, tmp_path):
    def call(sample, strata="a,900\nb,100", *flags):
        (tmp_path / "sample.csv").write_text("map,reference\n" + "\n".join(sample.split()))
        (tmp_path / "strata.csv").write_text(f"stratum,pixels\n{strata}\n")
        return cli("assess", tmp_path / "sample.csv", "--strata", tmp_path / "strata.csv", "--json", *flags)

    return call


def test_a_class_without_errors_keeps_an_interval(assess):
    found = assess("a,a " * 10 + "b,b b,a").json["classes"]["a"]
    assert found["users_low"] == pytest.approx(stats.binomtest(10, 10).proportion_ci(method="wilson").low)


def test_lonely_strata_blank_references_and_unmapped_classes_are_told(assess):
    found = assess("a,a a,A a,c a, b,b").json
    assert found["overall"]["estimate"] == pytest.approx(0.7)
    assert found["overall"]["se"] ** 2 == pytest.approx(0.81 / 9 + 0.01 * 0.25)
    assert found["classes"]["c"]["users"] is found["classes"]["b"]["users_se"] is None
    assert len(found["notes"]) == 3


@pytest.mark.parametrize(
    ("strata", "words"),
    [
        ("a,9", "no pixels for"),
        ("a,9\nb,5\nc,5", "stratum 'c'"),
        ("a,9\nb,5\nA,1", "repeated"),
        ("a,0.9\nb,0.1", "are sampled"),
    ],
)
def test_no_land_drops_out(assess, strata, words):
    answer = assess("a,a a,b b,b b,b", strata, "--fpc")
    assert answer.code == 2 and words in answer.err
