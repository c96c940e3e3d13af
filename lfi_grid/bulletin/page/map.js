// The map. Bokeh draws, pans and zooms; this chooses the shapes for the view and the dekad.

const INK = "#22272e";
const CELLS_FROM = 16; // pixels a cell, from which the cells show under the lines
const TOWNS_APART = 110; // pixels
const DOTS_APART = 6;
const LETTER = 6;

function shortened(name) {
  return name.length > 26 ? `${name.slice(0, 25)}…` : name;
}

function columnsOf(points = []) {
  return [0, 1].map((axis) => Float32Array.from({ length: points.length / 2 }, (_, at) => points[2 * at + axis]));
}

function ringsOf(column) {
  const rings = [];
  for (let start = 0, at = 0; at <= column.length; at++) {
    if (at === column.length || Number.isNaN(column[at])) {
      if (at > start) rings.push(column.subarray(start, at));
      start = at + 1;
    }
  }
  return rings;
}

function sourceOf(...names) {
  return new Bokeh.ColumnDataSource({ data: Object.fromEntries(names.map((name) => [name, []])) });
}

function fieldsOf(...names) {
  return Object.fromEntries(names.map((name) => [name, { field: name }]));
}

function tableOf(source, rows) {
  return Object.fromEntries(Object.keys(source.data).map((name) => [name, rows.map((row) => row[name])]));
}

class RiverMap {
  constructor(data, holder, step) {
    Object.assign(this, { data, holder, step, chosen: [], visible: [] });
    [this.x, this.y] = columnsOf(data.centre);
    [this.endX, this.endY] = columnsOf(data.end);
    const [west, south, east, north] = data.box;
    const lowest = this.y.reduce((a, b) => Math.min(a, b));
    this.box = [west, data.hasUnplaced ? lowest - (east - west) / 12 : south, east, north];
    holder.parentElement.style.setProperty("--wide", (east - west) / (north - this.box[1]));
    this.plot = this.figure();
    this.addGround();
    this.addRivers();
    this.addLabels();
    this.points = sourceOf("x", "y", "fill_color", "line_color", "size", "marker");
    this.plot.scatter({ ...fieldsOf(...Object.keys(this.points.data)), source: this.points, name: "points" });
  }

  figure() {
    const [pan, wheel] = [new Bokeh.PanTool(), new Bokeh.WheelZoomTool({ zoom_on_axis: false })];
    const plot = Bokeh.Plotting.figure({
      x_range: new Bokeh.Range1d(),
      y_range: new Bokeh.Range1d(),
      x_axis_type: null,
      y_axis_type: null,
      tools: [pan, wheel],
      toolbar_location: null,
      sizing_mode: "stretch_both",
      min_border: 0,
      outline_line_color: null,
      background_fill_color: this.data.palette.outside,
      lod_threshold: null,
    });
    Object.assign(plot.toolbar, { active_drag: pan, active_scroll: wheel });
    return plot;
  }

  addGround() {
    const { palette, hasUnplaced, box } = this.data;
    const fill = (points, fill_color) => {
      // Bokeh skips a polygon whose first ring is out of sight. So that is a line across the map.
      const [xs, ys] = columnsOf(points).map((column, axis) => [[[[box[axis], box[axis + 2]], ...ringsOf(column)]]]);
      const source = new Bokeh.ColumnDataSource({ data: { xs, ys } });
      if (points?.length) this.plot.multi_polygons({ ...fieldsOf("xs", "ys"), source, fill_color, line_color: null });
    };
    const stroke = (points, line_color, line_width) => {
      const [x, y] = columnsOf(points);
      if (x.length) this.plot.line({ ...fieldsOf("x", "y"), source: new Bokeh.ColumnDataSource({ data: { x, y } }), line_color, line_width });
    };
    const squares = (name) => {
      const source = sourceOf("xs", "ys", "fill_color", "line_color", "line_width");
      this.plot.patches({ ...fieldsOf(...Object.keys(source.data)), source, name });
      return source;
    };
    if (this.data.isAtSea) fill(this.data.water, palette.sea);
    fill(this.data.land, palette.land);
    this.plainSquares = squares("plain cells"); // under the sea, so that the coast is smooth
    if (!this.data.isAtSea) fill(this.data.water, palette.sea);
    this.squares = squares("cells");
    stroke(this.data.graticule, palette.graticule, 0.5);
    stroke(this.data.shores, palette.shore, 0.6);
    stroke(this.data.borders, palette.border, 0.9);
    const [west, south, east, north] = box;
    const far = 100 * (east - west); // nothing is known of what lies beyond the map's edges
    this.plot.quad({
      left: [west - far, east, west - far, west - far],
      right: [west, east + far, east + far, east + far],
      bottom: [south - far, south - far, south - far, north],
      top: [north + far, north + far, south, north + far],
      color: hasUnplaced ? "white" : "#e9eaec",
      line_color: null,
    });
    if (hasUnplaced) this.plot.text({ x: [west], y: [south], text: ["Position unknown"], x_offset: 4, y_offset: 16, text_font_size: "11px" });
  }

  addRivers() {
    this.lines = sourceOf("xs", "ys", "line_color", "line_width");
    this.plot.multi_line({ ...fieldsOf(...Object.keys(this.lines.data)), source: this.lines, line_cap: "round", name: "rivers" });
  }

  addLabels() {
    this.labels = sourceOf("x", "y", "text", "x_offset", "text_align");
    this.plot.text({
      ...fieldsOf(...Object.keys(this.labels.data)),
      source: this.labels,
      y_offset: -3,
      text_font_size: "11px",
      text_color: INK,
      background_fill_color: "white",
      background_fill_alpha: 0.55,
      border_radius: 2,
    });
  }

  async show(onView) {
    const redrawSoon = () => {
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.redraw(), 90);
    };
    this.onView = onView;
    this.showAll();
    this.plot.x_range.change.connect(redrawSoon);
    this.plot.y_range.change.connect(redrawSoon);
    await Bokeh.Plotting.show(this.plot, this.holder);
    let { clientWidth: width, clientHeight: height } = this.holder;
    new ResizeObserver(() => {
      const now = this.holder;
      if (!now.clientWidth || (now.clientWidth === width && now.clientHeight === height)) return;
      ({ clientWidth: width, clientHeight: height } = now);
      this.move(0, 0, 1);
    }).observe(this.holder);
  }

  get view() {
    const { x_range: across, y_range: up } = this.plot;
    const width = across.end - across.start;
    return { x: across.start + width / 2, y: (up.start + up.end) / 2, width, height: up.end - up.start, pixel: width / this.holder.clientWidth };
  }

  widthFor([west, south, east, north]) {
    return Math.max(east - west, (north - south) * this.holder.clientWidth / this.holder.clientHeight);
  }

  lookAt(x, y, width) {
    const tall = this.holder.clientHeight / this.holder.clientWidth;
    const most = 1.5 * this.widthFor(this.box);
    const least = Math.min(this.data.cell ? 4 * this.data.cell[0] : most / 2000, most / 4);
    width = Math.min(Math.max(width, least), most);
    for (const [range, middle, scale] of [[this.plot.x_range, x, 1], [this.plot.y_range, y, tall]]) {
      range.setv({ start: middle - scale * width / 2, end: middle + scale * width / 2, min_interval: scale * least, max_interval: scale * most });
    }
    this.redraw();
  }

  showAll() {
    const [west, south, east, north] = this.box;
    this.lookAt((west + east) / 2, (south + north) / 2, this.widthFor(this.box));
  }

  showCells(cells) {
    const ends = (values, pick) => cells.reduce((found, cell) => pick(found, values[cell]), values[cells[0]]);
    const box = [ends(this.x, Math.min), ends(this.y, Math.min), ends(this.x, Math.max), ends(this.y, Math.max)];
    const whole = this.widthFor(this.box);
    const least = Math.min(this.data.cell ? 30 * this.data.cell[0] : whole / 5, whole / 2);
    const width = Math.min(Math.max(1.2 * this.widthFor(box), least), whole);
    const [x, y] = [width, width * this.holder.clientHeight / this.holder.clientWidth].map((size, axis) => {
      const [low, high] = [this.box[axis] + size / 2, this.box[axis + 2] - size / 2]; // keeps the view on the map
      return low > high ? (low + high) / 2 : Math.min(Math.max((box[axis] + box[axis + 2]) / 2, low), high);
    });
    this.lookAt(x, y, width);
  }

  // By shares of the view, and a factor.
  move(right, up, factor) {
    const { x, y, width, height } = this.view;
    this.lookAt(x + right * width, y + up * height, width * factor);
  }

  // The cell at a point, or the nearest within so many pixels. Of those that share a pixel, the worst.
  cellAt(x, y, pixels) {
    const { pixel } = this.view;
    const [across, up] = this.data.cell ?? [0, 0];
    let [found, least] = [null, pixels];
    for (const cell of this.visible) {
      const away = Math.hypot(Math.max(Math.abs(this.x[cell] - x) - across / 2, 0), Math.max(Math.abs(this.y[cell] - y) - up / 2, 0)) / pixel;
      const score = away - (across < 3 * pixel ? this.layerOf(cell) / 4 : 0);
      if (away <= pixels && score < least) [found, least] = [cell, score];
    }
    return found;
  }

  layerOf(cell) {
    return this.data.layer[cell * this.data.steps.length + this.step];
  }

  // The cells by their colour, from the lowest to that on top.
  byLayer() {
    const groups = layersOf(this.data, this.step).map(([, colour], layer) => ({ colour, layer, cells: [] }));
    for (const cell of this.visible) groups[this.layerOf(cell)].cells.push(cell);
    return groups.filter((group) => group.cells.length);
  }

  redraw() {
    clearTimeout(this.timer);
    if (!this.holder.clientWidth) return;
    const view = this.view;
    this.visible = [];
    for (let cell = 0; cell < this.data.count; cell++) {
      if (Math.abs(this.x[cell] - view.x) < view.width && Math.abs(this.y[cell] - view.y) < view.height) this.visible.push(cell);
    }
    const { kind, cell } = this.data;
    const groups = this.byLayer();
    const hasCells = kind === "cells" || (kind === "lines" && cell[0] >= CELLS_FROM * view.pixel);
    const squares = hasCells ? groups.map((group) => this.squaresOf(group, view)) : [];
    const isUnder = (square) => kind === "cells" && square.layer === this.data.palette.plain;
    this.plainSquares.data = tableOf(this.squares, squares.filter(isUnder));
    this.squares.data = tableOf(this.squares, squares.filter((square) => !isUnder(square)));
    this.lines.data = tableOf(this.lines, kind !== "lines" ? [] : this.strokes(groups, view, hasCells));
    const towns = this.spaced(this.data.towns, view, TOWNS_APART, 14);
    const gauges = kind === "points" ? groups.flatMap((group) => group.cells).reverse() : [];
    const named = this.spaced(gauges.map((at) => [shortened(nameOf(this.data, at)), this.x[at], this.y[at]]), view, 0, 60);
    const clear = this.spaced([...named, ...towns], view, 0, 80);
    const label = ([text, x, y], at) => {
      const side = x + (LETTER * text.length + 10) * view.pixel > view.x + view.width / 2 ? -1 : 1;
      return { x, y, text, x_offset: side * (at < named.length ? 9 : 5), text_align: side < 0 ? "right" : "left" };
    };
    this.labels.data = tableOf(this.labels, clear.map(label));
    const rings = clear.slice(named.length).map(([, x, y]) => ({ x, y, size: 5, marker: "circle", fill_color: null, line_color: INK }));
    this.points.data = tableOf(this.points, [...rings, ...this.markers(groups, view)]);
    this.onView(view);
  }

  squaresOf({ colour, layer, cells }, { pixel }) {
    const [across, up] = this.data.cell.map((side) => side / 2);
    const isLarge = across >= pixel * CELLS_FROM / 2;
    const [xs, ys] = [[], []];
    for (const cell of cells) {
      const [x, y] = [this.x[cell], this.y[cell]];
      xs.push(x - across, x + across, x + across, x - across, NaN);
      ys.push(y - up, y - up, y + up, y + up, NaN);
    }
    const widened = layer > this.data.palette.plain ? colour : null; // so that none falls between the pixels
    return { layer, xs, ys, fill_color: colour, line_color: isLarge ? "#77777788" : widened, line_width: isLarge ? 0.5 : 1 };
  }

  segments(cells, line_color, line_width) {
    const [xs, ys] = [0, 1].map(() => new Float32Array(3 * cells.length).fill(NaN));
    cells.forEach((cell, at) => {
      [xs[3 * at], xs[3 * at + 1], ys[3 * at], ys[3 * at + 1]] = [this.x[cell], this.endX[cell], this.y[cell], this.endY[cell]];
    });
    return { xs, ys, line_color, line_width };
  }

  // As rivers.py draws them, with a pixel for 0.75 points.
  strokes(groups, { pixel }, overCells) {
    const { widthRule: rule, palette, size, kmPerUnit } = this.data;
    const scale = rule.points / (kmPerUnit * pixel / 0.75) ** rule.scale_power;
    const [plain, edges, ofNote] = [[], [], []];
    for (const { colour, layer, cells } of groups) {
      const isOfNote = layer > palette.plain;
      const widths = new Map();
      for (const cell of cells) {
        const points = Math.min(Math.max(scale * (size[cell] / 1000) ** rule.size_power, rule.thinnest), rule.widest) + isOfNote * rule.added_of_note;
        const width = 2 ** (Math.round(3 * Math.log2(points / 0.75)) / 3);
        if (!widths.has(width)) widths.set(width, []);
        widths.get(width).push(cell);
      }
      for (const [width, own] of widths) {
        (isOfNote ? ofNote : plain).push(this.segments(own, colour, width));
        const isLight = parseInt(colour.slice(3, 5), 16) > 153;
        if (overCells || (isOfNote && isLight)) (overCells ? plain : edges).unshift(this.segments(own, palette.edge, width + 0.7));
      }
    }
    const glow = this.chosen.length > 1 ? [this.segments(this.chosen, "#00e5ffcc", overCells ? 9 : 12)] : [];
    return [...glow, ...plain, ...edges, ...ofNote];
  }

  // Gauges, the dots of understated cells, and a ring around the chosen cell.
  markers(groups, { pixel }) {
    const { kind, understated, steps, palette } = this.data;
    const marker = (cell, size, fill_color, line_color, shape = "circle") => ({ x: this.x[cell], y: this.y[cell], size, fill_color, line_color, marker: shape });
    const gauges = kind === "points" ? groups.flatMap(({ cells, colour }) => cells.map((cell) => marker(cell, this.data.count > 300 ? 8 : 13, colour, "#333"))) : [];
    const dotted = new Map();
    for (const cell of this.visible) {
      if (understated[cell * steps.length + this.step]) dotted.set([this.x, this.y].map((axis) => Math.floor(axis[cell] / pixel / DOTS_APART)).join(), cell);
    }
    const side = kind === "points" || this.data.cell[0] > 8 * pixel ? 4 : 2;
    const dots = [...dotted.values()].map((cell) => marker(cell, side, palette.dot[1], null, "square"));
    const rings = this.cell === undefined ? [] : [marker(this.cell, 20, null, "white"), marker(this.cell, 22, null, "black"), marker(this.cell, 24, null, "black")];
    return [...gauges, ...dots, ...rings];
  }

  // The first labels in the view that keep apart, and do not cover each other.
  spaced(labels, { x, y, width, height, pixel }, apart, most) {
    const kept = [];
    for (const label of labels) {
      const [text, east, north] = label;
      if (kept.length === most) break;
      if (Math.abs(east - x) > width / 2 || Math.abs(north - y) > height / 2) continue;
      const collides = ([other, left, up]) => {
        const [across, down] = [(east - left) / pixel, (north - up) / pixel];
        return Math.hypot(across, down) < apart || (Math.abs(down) < 15 && Math.abs(across) < 12 + LETTER * (across > 0 ? other : text).length);
      };
      if (!kept.some(collides)) kept.push(label);
    }
    return kept;
  }
}
