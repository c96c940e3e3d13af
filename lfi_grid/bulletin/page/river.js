// The panel of the chosen river: its dekads, and for a listed reach its hydrograph.

class RiverPanel {
  constructor(data, onStep) {
    Object.assign(this, { data, onStep });
    this.reachOf = new Map(data.reaches.flatMap((reach) => reach.cells.map((cell) => [cell, reach])));
  }

  async show(cell, step) {
    const { data } = this;
    const reach = this.reachOf.get(cell);
    const degrees = (value, sides) => `${Math.abs(value).toFixed(3)}° ${sides[+(value < 0)]}`;
    const isPlaced = data.isReal && !Number.isNaN(data.lon[cell]);
    const where = isPlaced ? [`${degrees(data.lat[cell], "NS")}, ${degrees((data.lon[cell] + 540) % 360 - 180, "EW")}`] : [];
    this.cell = cell;
    byId("river").hidden = false;
    byId("river-name").textContent = nameOf(data, cell);
    byId("river-size").textContent = [...where, `${data.sizeHeading}: ${number(data.size[cell])}`].join(" · ");
    byId("year").replaceChildren(...this.boxes(cell));
    byId("year-ends").replaceChildren(...[data.steps[0], data.steps.at(-1)].map(({ label, isOutlook }) => element("span", "", isOutlook ? `outlook to ${label}` : label)));
    this.mark(step);
    byId("hydrograph-note").textContent = this.noteOn(reach);
    byId("hydrograph").hidden = !reach?.flow;
    if (reach?.flow) await this.draw(reach);
  }

  noteOn(reach) {
    if (!reach) return "Hydrographs are kept for the reaches in the list below.";
    if (!reach.flow) return "The discharge could not be read, so there is no hydrograph.";
    const where = reach.cells.length > 1 ? `${reach.name}: discharge at its largest cell` : "Discharge";
    return `${where} (blue), the threshold (dashed) and the deficit (red).`;
  }

  // A box for each dekad. Time without a map is hatched, so that it never reads as no drought.
  boxes(cell) {
    const { data } = this;
    return data.steps.flatMap(({ first, last, isOutlook }, step) => {
      const at = cell * data.steps.length + step;
      const box = element("span", isOutlook ? "dekad ahead" : "dekad", data.understated[at] ? "▪" : "");
      box.style.cssText = `flex: ${last - first + 1}; background: ${layersOf(data, step)[data.layer[at]][1]}`;
      box.title = describe(data, cell, step).join("\n");
      box.setAttribute("role", "listitem");
      box.setAttribute("aria-label", box.title);
      box.addEventListener("click", () => this.onStep(step));
      const unmapped = step ? first - data.steps[step - 1].last - 1 : 0;
      const gap = Object.assign(element("span", "gap"), { title: "No map" });
      gap.style.flex = unmapped;
      return unmapped > 0 ? [gap, box] : [box];
    });
  }

  mark(step) {
    if (this.cell === undefined) return;
    byId("river-now").textContent = describe(this.data, this.cell, step).join(" · ");
    byId("year").querySelectorAll(".dekad").forEach((box, at) => box.classList.toggle("now", at === step));
  }

  async draw(reach) {
    const [flow, threshold] = [reach.flow, reach.threshold].map((days) => days.map((value) => value ?? NaN));
    const time = flow.map((_, day) => (this.data.firstDay + day + 0.5) * DAY);
    const below = flow.flatMap((value, day) => value < threshold[day] ? [day] : []);
    const known = [...flow, ...threshold].filter((value) => value >= 0);
    const isLogarithmic = Math.min(...known) > 0 && Math.max(...known) > 10 * Math.min(...known);
    const plot = Bokeh.Plotting.figure({
      x_range: [time[0] - DAY, time.at(-1) + DAY],
      x_axis_type: "datetime",
      y_axis_type: isLogarithmic ? "log" : "linear",
      y_axis_label: isLogarithmic ? "m³/s (log scale)" : "m³/s",
      tools: [],
      toolbar_location: null,
      sizing_mode: "stretch_both",
      name: "hydrograph",
    });
    plot.yaxis.formatter = new Bokeh.NumeralTickFormatter({ format: "0,0.[0000]" });
    const ticks = [-3, -2, -1, 0, 1, 2, 3, 4, 5].flatMap((power) => [1, 3].map((digit) => Number(`${digit}e${power}`)));
    if (isLogarithmic) plot.yaxis.ticker = plot.ygrid.ticker = new Bokeh.FixedTicker({ ticks });
    plot.yaxis.minor_tick_line_color = null;
    plot.xaxis.formatter = new Bokeh.DatetimeTickFormatter({ months: "%b %Y" });
    plot.yaxis.axis_label_text_font_style = "normal";
    const pick = (values) => below.map((day) => values[day]);
    plot.vbar({ x: pick(time), width: DAY, bottom: pick(flow), top: pick(threshold), color: "#e4572e" });
    const source = new Bokeh.ColumnDataSource({ data: { time, flow, threshold }, name: "days" });
    plot.line({ x: { field: "time" }, y: { field: "flow" }, source, line_color: "#33506e", line_width: 1.5 });
    plot.line({ x: { field: "time" }, y: { field: "threshold" }, source, line_color: "black", line_dash: [5, 3] });
    const earlier = this.drawn;
    this.drawn = (async () => {
      (await earlier)?.remove();
      return Bokeh.Plotting.show(plot, byId("hydrograph"));
    })();
    await this.drawn;
  }
}
