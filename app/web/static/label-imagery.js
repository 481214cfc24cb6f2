/** The imagery panel: the season in one picture, near and wide, above a row of dates for each chosen view. */

import { byId, el, whole } from "./common.js";
import { Basemap, outsideLinks } from "./label-basemap.js";
import { Camera } from "./label-camera.js";
import { Chips, drawChip, reachOf } from "./label-chips.js";

const GAP = 4;
const ROW_HEAD = 30;
const SMALL = 108;
const day = (date) => d3.utcFormat("%-d %b")(new Date(date));
const days = ({ first, last }) => (first === last ? day(first) : `${day(first)} – ${day(last)}`);

export class Imagery {
  dot = null;
  next = null;
  tiles = []; // each is a canvas with the view, frame and zoom that it shows
  options = { all: false, local: false, fields: true, basemap: true };
  camera = new Camera(() => this.drawSoon());

  constructor(season, calm) {
    Object.assign(this, { season, calm });
    this.viewsKey = `cropdots views ${season.key}`;
    this.chosen = JSON.parse(localStorage.getItem(this.viewsKey)) ?? [];
    this.basemap = season.basemap && new Basemap(season.basemap, season.rule);
    this.camera.listen(byId("imagery"), () => this.options.all || innerWidth <= 800);
  }

  /** Fetch the pictures with which a dot appears. */
  async prepare(dot) {
    dot.chips = new Chips(dot.id, { isWanted: (id) => id === this.dot?.id || id === this.next?.id, calm: this.calm });
    const near = { far: false, beyond: false, local: false };
    await Promise.all([
      ...this.rows(dot).map((view) => dot.chips.fetch({ view: view.name, ...near }, view.telling)),
      dot.summary && dot.chips.fetch({ view: dot.summary.name, ...near }, [summaryFrame(dot)]),
    ]);
  }

  /** The two views that the analyst chose, as far as this dot has them, or else its best. */
  rows({ views, summary }) {
    const named = this.chosen.map((name) => views.find((view) => view.name === name));
    const spare = d3.sort(
      views.filter((view) => !named.includes(view)),
      (view) => view.name === summary.name,
    );
    return [0, 1].map((row) => named[row] ?? spare.shift()).filter(Boolean);
  }

  choose(row, name) {
    const names = this.rows(this.dot).map((view) => view.name);
    this.chosen = names.map((old, i) => (i === row ? name : old === name ? names[row] : old));
    localStorage.setItem(this.viewsKey, JSON.stringify(this.chosen));
    this.layOut();
  }

  /** Show the next band combination in the last row. */
  cycle() {
    const rows = this.dot ? this.rows(this.dot) : [];
    if (rows.length < 2) return;
    const others = this.dot.views.filter((view) => view !== rows[0]);
    this.choose(1, others[(others.indexOf(rows[1]) + 1) % others.length].name);
  }

  toggle(option) {
    this.options[option] = !this.options[option];
    this.layOut();
  }

  /** The zoom stays as the analyst set it, but each dot starts in the middle. */
  show(dot) {
    this.dot = dot;
    Object.assign(this.camera, { x: 0, y: 0, reach: dot.reach.far });
    const place = `${dot.lat.toFixed(5)}, ${dot.lon.toFixed(5)}`;
    byId("place").replaceChildren(
      el("b", { title: `Dot ${dot.id}` }, dot.segment),
      el("span.quiet", null, place),
      ...outsideLinks(dot),
    );
    this.layOut();
  }

  layOut() {
    for (const [name, on] of Object.entries(this.options)) byId(`option-${name}`)?.setAttribute("aria-pressed", on);
    const { dot } = this;
    if (!dot) return;
    const rows = this.rows(dot).map((view) => ({ view, frames: this.options.all ? view.frames : view.telling }));
    const mapped = this.basemap && this.options.basemap;
    const { chip, overview } = sizes(byId("pictures"), rows, this.options.all, mapped);
    this.tiles = [];
    this.mapSize = mapped && overview;
    byId("pictures").style.setProperty("--overview", `${overview}px`);
    const summary = dot.summary && { view: dot.summary.name, frame: summaryFrame(dot), size: overview };
    const map =
      mapped && figure(overview, this.basemap.element, el("figcaption", null, this.basemap.credit || "Basemap"));
    const pair = summary ? [this.tile({ ...summary, outlined: true }), this.tile({ ...summary, wide: true })] : [];
    byId("summary").replaceChildren(...pair, ...(map ? [map] : []));
    byId("summary-legend").replaceChildren(...summaryLegend(dot));
    byId("rows").replaceChildren(...rows.map((row, number) => this.row(row, number, chip)));
    this.draw();
  }

  row({ view, frames }, number, size) {
    const options = this.dot.views.map((other) => el("option", { selected: other === view }, other.name));
    const onchange = ({ target }) => this.choose(number, target.value);
    const count =
      frames.length < view.frames.length ? `${frames.length} pictures for ${view.frames.length} dates. ` : "";
    const tiles = frames.map((frame) => this.tile({ view: view.name, frame, size, caption: days(frame) }));
    const middle = frames[frames.length >> 1];
    if (hasWide(frames))
      tiles.push(this.tile({ view: view.name, frame: middle, size, caption: `${days(middle)}, wide`, wide: true }));
    const legend = el("span.quiet", { title: view.legend }, count, view.legend);
    return el(
      "section.row",
      null,
      el("div.row-head", null, el("select", { "aria-label": `Bands of row ${number + 1}`, onchange }, options), legend),
      el("div.frames", null, tiles),
    );
  }

  tile({ view, frame, size, caption, wide = false, outlined = false }) {
    const sharp = Math.round(size * devicePixelRatio);
    const canvas = el("canvas", { width: sharp, height: sharp, role: "img", "aria-label": `${view}, ${days(frame)}` });
    const label = el("figcaption", null, caption);
    this.tiles.push({ canvas, view, frame, wide, outlined, scaleLabel: !caption && label });
    const made = figure(size, canvas, label);
    made.classList.toggle("wide", wide);
    return made;
  }

  drawSoon() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.draw();
    });
  }

  /** Draw what is at hand, and fetch what is missing. */
  draw() {
    const { dot } = this;
    if (!dot) return;
    const missing = [];
    for (const { canvas, view, frame, wide, outlined, scaleLabel } of this.tiles) {
      const camera = wide ? this.camera.wide : this.camera;
      const kind = { view, ...reachOf(dot, camera), local: this.options.local };
      if (dot.chips.fault) kind.beyond = false;
      const fields = outlined && this.options.fields ? dot.fields : [];
      drawChip(canvas, dot.chips.best(kind, frame), camera, { rule: this.season.rule, fields });
      if (scaleLabel) scaleLabel.textContent = `${whole(camera.span * dot.metres)} m across`;
      if (!dot.chips.pictures.has(Chips.key(kind, frame))) missing.push({ kind, frame });
    }
    if (this.mapSize) this.basemap.show(dot, this.camera, this.mapSize);
    Object.assign(byId("no-context"), { textContent: dot.chips.fault, hidden: !dot.chips.fault });
    Object.assign(byId("imagery").dataset, { span: this.camera.span, x: this.camera.x, y: this.camera.y });
    byId("imagery").setAttribute("aria-busy", missing.length > 0);
    for (const same of d3.group(missing, ({ kind }) => JSON.stringify(kind)).values()) {
      const frames = [...new Set(same.map(({ frame }) => frame))];
      dot.chips.fetch(same[0].kind, frames).then(
        () => dot === this.dot && this.drawSoon(),
        () => {},
      );
    }
  }

  /** Fetch the land beyond the next dot's cube, so that it appears whole. */
  lookAhead(next) {
    if (next === this.next) return;
    this.next = next;
    const reach = next?.summary && reachOf(next, { ...this.camera.wide, x: 0, y: 0 });
    if (reach?.beyond) next.chips.fetch({ view: next.summary.name, ...reach, local: false }, [summaryFrame(next)]);
  }
}

/** Where a row has room, it ends with a wide chip of its middle date. */
const hasWide = (frames) => frames.length < 6;

const figure = (size, ...children) => el("figure.chip", { style: `width:${size}px;height:${size}px` }, children);

function summaryFrame({ summary }) {
  summary.frame ??= { first: summary.periods[0].first, last: summary.periods.at(-1).last };
  return summary.frame;
}

function summaryLegend({ summary, views }) {
  if (!summary) return ["No date shows this place clear. Use another source, or answer unknown."];
  if (!summary.periods) return [el("b", null, summary.name), ` on ${days(summary.frame)}. ${views[0].legend}`];
  const channels = ["red", "green", "blue"].map((colour, i) =>
    el(`span.channel.${colour}`, null, `${colour} for ${days(summary.periods[i])}`),
  );
  return [el("b", null, "The season in one picture"), ` ${summary.index} as`, ...channels];
}

/** The largest chips with which the overview and the rows fit the panel. A narrow one scrolls instead. */
function sizes({ clientWidth: width, clientHeight: height }, rows, all, mapped) {
  const share = (count) => Math.floor((width - 1 - GAP * (count - 1)) / count);
  const longest = Math.max(1, ...rows.map(({ frames }) => frames.length + hasWide(frames)));
  if (innerWidth <= 800) return { overview: share(2), chip: share(all ? 4 : Math.min(3, longest)) };
  const widest = Math.floor(width / (mapped ? 4 : 3.2));
  if (all && longest > 8) return { overview: Math.min(widest, 200), chip: SMALL };
  const lines = longest <= 2 ? 1 : rows.length;
  const room = height - 26 - lines * (ROW_HEAD + GAP);
  const chip = Math.min(share(Math.max(longest, 4)), Math.floor(room / (lines + (lines === 1 ? 1.1 : 1.55))));
  return { chip: Math.max(chip, 64), overview: Math.max(Math.min(widest, room - lines * chip), 120) };
}
