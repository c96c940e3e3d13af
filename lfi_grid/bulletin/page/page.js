// Join the controls, the map, the panel and the list.

const PLAYING_MS = 650;
const NEAR = 10; // pixels
const KEYS = {
  ArrowLeft: [-0.15, 0, 1], ArrowRight: [0.15, 0, 1], ArrowUp: [0, 0.15, 1], ArrowDown: [0, -0.15, 1],
  "+": [0, 0, 0.5], "=": [0, 0, 0.5], "-": [0, 0, 2],
};

function byId(id) {
  return document.getElementById(id);
}

class Explorer {
  constructor(data) {
    this.data = data;
    this.newest = data.steps.findLastIndex((step) => !step.isOutlook);
    this.map = new RiverMap(data, byId("canvas"), this.newest);
    this.panel = new RiverPanel(data, (step) => this.go(step));
  }

  async start() {
    this.label(this.newest);
    await this.map.show((view) => this.drawScale(view));
    this.listenToTime();
    this.listenToMap();
    this.listenToList();
  }

  go(step) {
    this.map.step = step;
    this.label(step);
    this.map.redraw();
    this.panel.mark(step);
  }

  label(step) {
    const { steps, palette, outlookKind } = this.data;
    const { label, isOutlook } = steps[step];
    const title = isOutlook ? `Outlook: ${label}` : label;
    Object.assign(byId("slider"), { max: steps.length - 1, value: step }).setAttribute("aria-valuetext", title);
    byId("dekad").textContent = title;
    byId("tip").hidden = true;
    byId("ahead").textContent = isOutlook ? `The chance of drought at the dekad's end. ${outlookKind}` : "";
    byId("map").classList.toggle("ahead", isOutlook);
    byId("legend").replaceChildren(...[...(isOutlook ? palette.outlookLegend : palette.legend), palette.dot].map((swatch) => {
      const patch = element("i", swatch === palette.dot ? "dot" : "");
      patch.style.background = swatch[1];
      return element("span", "", patch, swatch[0]);
    }));
  }

  // True in the middle of the view.
  drawScale({ y, width, pixel }) {
    const { kmPerUnit, stretch } = this.data;
    if (!kmPerUnit) return;
    const km = kmPerUnit * (stretch ? stretch * Math.max(Math.cos(y / stretch * Math.PI / 180), 0.01) : 1);
    const power = 10 ** Math.floor(Math.log10(km * width / 5));
    const length = power * [5, 2, 1].find((step) => step * power <= km * width / 5);
    byId("scale").style.width = `${length / km / pixel}px`;
    byId("scale").textContent = `${number(length)} km`;
  }

  listenToTime() {
    const last = this.data.steps.length - 1;
    const goTo = (step) => {
      this.play(false);
      this.go(Math.min(Math.max(step, 0), last));
    };
    byId("slider").addEventListener("input", (event) => goTo(Number(event.target.value)));
    byId("earlier").addEventListener("click", () => goTo(this.map.step - 1));
    byId("later").addEventListener("click", () => goTo(this.map.step + 1));
    byId("play").addEventListener("click", () => {
      if (!this.timer && [last, this.newest].includes(this.map.step)) this.go(0);
      this.play(!this.timer);
    });
  }

  play(isOn) {
    const last = this.data.steps.length - 1;
    clearInterval(this.timer);
    this.timer = isOn && setInterval(() => {
      if (this.map.step < last) this.go(this.map.step + 1);
      if (this.map.step === last) this.play(false);
    }, PLAYING_MS);
    byId("play").textContent = isOn ? "Pause" : "Play";
  }

  listenToMap() {
    const { map } = this;
    let isFinger = false; // which cannot hover, and would leave the tip standing
    for (const name of ["pointerdown", "pointermove"]) {
      byId("canvas").addEventListener(name, (event) => { isFinger = event.pointerType === "touch"; }, { capture: true });
    }
    map.plot.on_event("mousemove", ({ x, y, sx, sy }) => this.hover(isFinger ? null : map.cellAt(x, y, NEAR), sx, sy));
    map.plot.on_event("tap", ({ x, y }) => this.choose(map.cellAt(x, y, 2 * NEAR)));
    map.plot.on_event("panstart", () => this.hover(null));
    for (const name of ["mouseleave", "wheel"]) byId("canvas").addEventListener(name, () => this.hover(null), { capture: true, passive: true });
    byId("closer").addEventListener("click", () => map.move(...KEYS["+"]));
    byId("farther").addEventListener("click", () => map.move(...KEYS["-"]));
    byId("whole").addEventListener("click", () => map.showAll());
    byId("canvas").addEventListener("keydown", (event) => {
      if (event.ctrlKey || event.metaKey || event.altKey) return;
      if (event.key in KEYS) map.move(...KEYS[event.key]);
      else if (event.key === "0") map.showAll();
      else if (event.key === "Enter") this.choose(map.cellAt(map.view.x, map.view.y, Infinity));
      else return;
      event.preventDefault();
    });
  }

  hover(cell, left, top) {
    const [tip, holder] = [byId("tip"), byId("canvas")];
    tip.hidden = cell === null;
    if (tip.hidden) return;
    const lines = describe(this.data, cell, this.map.step).map((line) => element("div", "", line));
    tip.replaceChildren(element("strong", "", nameOf(this.data, cell)), ...lines);
    tip.style.left = `${Math.max(Math.min(left + 14, holder.clientWidth - tip.offsetWidth), 0)}px`;
    tip.style.top = `${top + 18 + tip.offsetHeight > holder.clientHeight ? top - tip.offsetHeight - 10 : top + 18}px`;
  }

  choose(cell) {
    if (cell === null) return;
    Object.assign(this.map, { cell, chosen: this.panel.reachOf.get(cell)?.cells ?? [] }).redraw();
    this.panel.show(cell, this.map.step);
    byId("year-ends").scrollIntoView({ block: "nearest" });
  }

  listenToList() {
    const body = document.querySelector("#reaches tbody");
    if (!body) return;
    const rows = [...body.rows];
    rows.forEach((row, at) => {
      const reach = this.data.reaches[at];
      row.cells[0].replaceChildren(element("button", "link", ...row.cells[0].childNodes));
      row.addEventListener("click", () => {
        this.play(false);
        this.go(this.newest);
        this.map.showCells(reach.cells);
        byId("controls").scrollIntoView();
        this.choose(reach.lowest);
        byId("canvas").focus({ preventScroll: true });
      });
    });
    const heads = [...document.querySelectorAll("#reaches th[data-by]")];
    for (const head of heads) {
      const rank = (row) => Number(row.dataset[head.dataset.by]);
      head.replaceChildren(element("button", "link", ...head.childNodes));
      head.addEventListener("click", () => {
        body.append(...[...rows].sort((a, b) => rank(b) - rank(a)));
        heads.forEach((other) => other.setAttribute("aria-sort", other === head ? "descending" : "none"));
      });
    }
  }
}

// Should anything fail, the page stays as it is without JavaScript.
unpack(JSON.parse(byId("payload").textContent)).then(async (data) => {
  const page = document.documentElement;
  Bokeh.logger.set_level("warn");
  page.classList.add("live");
  try {
    await new Explorer(data).start();
    page.dataset.ready = Math.round(performance.now());
  } catch (error) {
    page.classList.remove("live");
    throw error;
  }
});
