// The map of a plan with its switches, its legend and the details of what is clicked. The report and the service share it.
"use strict";

class PlanMap {
  constructor(root) {
    Object.assign(this, { root, turn: 0, scales: {}, hiddenRules: new Set(), wanted: "open" });
  }

  // Without ground of its own, a document keeps the one that is shown. `other` is a scenario and a plan to compare.
  async show(packed, scenario, plan, other = null) {
    const turn = ++this.turn,
      own = await this.opened(packed, scenario, plan),
      compared = other && (await this.opened(packed, ...other));
    const [base, cells] = scenario.cells
      ? await Promise.all([packed.data.bases[scenario.base], scenario.cells].map((part) => packed.open(part)))
      : [this.base, this.cells];
    const standing = (await packed.open(scenario.standing ?? null)) ?? base.shapes.standing;
    if (turn !== this.turn) return;
    if (!this.map) this.build(packed.data.palette);
    const isElsewhere = String(base.view) !== String(this.base?.view);
    if (isElsewhere) [this.scales, this.selected] = [{}, null];
    if (scenario.cells) this.source = scenario.online;
    Object.assign(this, own, { base, cells, standing, other: compared });
    if (isElsewhere) this.frame();
    this.offer();
    this.redraw();
    this.select(this.selected && describe(this, this.selected.place, this.selected.box ? 0 : 2));
    this.container.dataset.shown = JSON.stringify([scenario.name, plan.target, this.built.length]);
  }

  async opened(packed, scenario, given) {
    const [sites, plan] = await Promise.all([packed.open(scenario.sites), packed.open(given)]),
      built = [];
    plan.picks.forEach((isBuilt, at) => isBuilt && built.push(at));
    return { scenario, plan, sites, built };
  }

  build(palette) {
    this.palette = { ...palette, STROKES: Object.entries(palette.STROKES) };
    const bar = element("div", this.root, { className: "switches" }),
      body = element("div", this.root, { className: "map-body" });
    const labelled = (text, tag, properties) =>
      element(tag, element("label", bar, { textContent: `${text} ` }), properties);
    const tick = (id, text, checked) => {
      const label = element("label", bar),
        box = element("input", label, { id, type: "checkbox", checked, onchange: () => this.redraw() });
      label.append(` ${text}`);
      return box;
    };
    this.shading = labelled(say("Shade by"), "select", {
      id: "shading",
      onchange: () => {
        this.wanted = this.shading.value;
        this.redraw();
      },
    });
    this.search = labelled(say("Go to"), "input", {
      id: "search",
      type: "search",
      placeholder: say("a place's name"),
      onchange: () => this.goTo(this.search.value),
    });
    this.search.setAttribute("list", (this.known = element("datalist", bar, { id: "known-places" })).id);
    this.switches = {
      turbines: tick("turbines", say("New turbines"), true),
      zones: tick("zones", say("Zones"), true),
      standing: tick("standing", say("Standing turbines"), true),
      online: tick("online", say("Online base map"), false),
    };
    const stage = element("div", body, { className: "stage" }),
      side = element("div", body, { className: "side" });
    this.container = element("div", stage, {
      id: "map",
      role: "application",
      ariaLabel: say("Map. Arrow keys move it, plus and minus zoom, and Enter explains the middle."),
    });
    this.credits = element("p", stage, { id: "credits", className: "note" });
    this.legend = element("div", side, { id: "legend" });
    this.steps = element("div", side, { className: "switches" });
    this.details = element("div", side, { id: "details", ariaLive: "polite" });
    element("button", this.steps, {
      id: "previous",
      textContent: say("Previous turbine"),
      onclick: () => this.step(-1),
    });
    element("button", this.steps, { id: "next", textContent: say("Next turbine"), onclick: () => this.step(1) });
    this.loudest = element("button", this.steps, {
      id: "loudest",
      textContent: say("Loudest home"),
      onclick: () => this.findLoudest(),
    });
    this.buildLeaflet();
  }

  buildLeaflet() {
    const map = (this.map = L.map(this.container, {
      crs: L.CRS.Simple,
      attributionControl: false,
      zoomControl: false,
      zoomSnap: 0,
      scrollWheelZoom: false,
      minZoom: -20,
      maxZoom: 1,
    }));
    L.control.zoom({ zoomInTitle: say("Zoom in"), zoomOutTitle: say("Zoom out") }).addTo(map);
    const whole = element("a", this.container.querySelector(".leaflet-control-zoom"), {
      id: "whole",
      href: "#",
      role: "button",
      title: say("Show the whole region"),
    });
    whole.ariaLabel = whole.title;
    L.DomEvent.disableClickPropagation(whole).on(whole, "click", (event) => {
      event.preventDefault();
      this.frame();
    });
    this.sheet = new Sheet({ paint: (pen) => paintView(this, pen) });
    const explain = ({ lng, lat }) => this.select(describe(this, [lng, lat], 9 / 2 ** map.getZoom()));
    map.on("click", (event) => explain(event.latlng));
    map.on("focus blur", ({ type }) => map.scrollWheelZoom[type === "focus" ? "enable" : "disable"]()); // or it would trap the page's scrolling
    this.container.addEventListener(
      "keydown",
      (event) => event.key === "Enter" && event.target === this.container && explain(map.getCenter()),
    );
    for (const name of ["keyup", "pointerdown"])
      this.container.addEventListener(name, () => this.container.classList.toggle("keyed", name === "keyup"));
    addEventListener("beforeprint", () => this.forPrint(true));
    addEventListener("afterprint", () => this.forPrint(false));
  }

  // Paper has a width of its own, and the canvas must be ready before the browser lays it out.
  forPrint(isPrinted) {
    if (isPrinted) this.onScreen = [this.map.getCenter(), this.map.getZoom(), this.map.getBounds(), this.isWhole()];
    const [centre, zoom, bounds, isWhole] = this.onScreen;
    this.root.classList.toggle("printed", isPrinted);
    this.sheet.options.ratio = isPrinted ? 2 : undefined;
    this.map.invalidateSize({ animate: false });
    if (isWhole) this.frame();
    else if (isPrinted) this.map.fitBounds(bounds, { animate: false });
    else this.map.setView(centre, zoom, { animate: false });
  }

  isWhole() {
    return this.map.getBounds().pad(0.01).contains(corners(this.base.view));
  }

  frame() {
    const [west, south, east, north] = this.base.view;
    this.container.style.setProperty("--shape", (east - west) / (north - south));
    this.map.invalidateSize({ pan: false });
    this.map.setMaxBounds(null).setMinZoom(-20).fitBounds(corners(this.base.view), { animate: false });
    this.map.setMinZoom(this.map.getZoom() - 1);
    if (this.map.hasLayer(this.sheet)) return;
    L.control.scale({ imperial: false }).addTo(this.map);
    this.theme = {};
    this.sheet.addTo(this.map);
  }

  // Only the switches that this plan has something for.
  offer() {
    const { base, switches, source } = this,
      themes = Object.entries(THEMES).filter(([, theme]) => theme.has?.(this) ?? !theme.has);
    this.shading.replaceChildren(
      ...themes.map(([key, theme]) => new Option(theme.name(), key, false, key === this.wanted)),
    );
    const offered = { turbines: true, zones: this.plan.zones, standing: this.standing?.x.length, online: source };
    for (const [name, box] of Object.entries(switches)) box.parentElement.hidden = !offered[name];
    this.steps.hidden = !this.built.length || this.scenario.hasZones;
    this.loudest.hidden = this.plan.homes?.loudest === undefined;
    if (source?.tiles !== this.tiles?.address) {
      const failed = () => (this.credits.textContent = say("The online map could not be loaded."));
      this.tiles = source && new OnlineTiles(source.tiles, () => this.repaint(), failed);
      switches.online.checked = false;
    }
    if (this.offeredFor === base) return;
    this.offeredFor = base;
    switches.standing.checked = Boolean(this.plan.year) || !(this.standing?.x.length > 2000);
    this.known.replaceChildren(
      ...[...new Set([...base.districts.names, ...base.places.names])].slice(0, 3000).map((name) => new Option(name)),
    );
    this.search.parentElement.hidden = !this.known.children.length;
  }

  redraw() {
    this.theme = THEMES[this.shading.value].make(this);
    this.groups = this.other && comparison(this);
    showLegend(this);
    const credits = [...(this.switches.online.checked ? [this.source.credit] : []), ...this.base.credits];
    this.credits.textContent = credits.length ? say("Map data: {credits}", { credits: credits.join("; ") }) : "";
    this.repaint();
  }

  toggle(rule, isShown) {
    this.hiddenRules[isShown ? "delete" : "add"](rule);
    this.theme = THEMES[this.shading.value].make(this);
    this.repaint();
  }

  repaint() {
    this.sheet._update();
  }

  select(found) {
    const wasShown = this.selected;
    this.selected = found;
    this.details.replaceChildren();
    if (found || wasShown) this.repaint();
    if (!found)
      return element("p", this.details, {
        className: "note",
        textContent: say("Click a turbine, a home or an empty cell to learn why it is as it is."),
      });
    element("h3", this.details, { textContent: found.title });
    if (found.texts.length) element("p", this.details, { textContent: found.texts.join(" ") });
    const rows = element("dl", this.details);
    for (const row of found.rows) row.forEach((textContent, at) => element(at ? "dd" : "dt", rows, { textContent }));
  }

  step(way) {
    const { built, sites } = this,
      now = this.selected ? built.indexOf(nearest(sites, this.selected.place, 1, built)[0]) : -1;
    this.reveal(describeTurbine(this, built.at(now < 0 && way < 0 ? -1 : (now + way) % built.length)));
  }

  findLoudest() {
    this.reveal(located(this, describeHome(this, this.plan.homes.loudest)));
  }

  reveal(found) {
    const place = found.place.toReversed();
    if (!this.map.getBounds().pad(-0.05).contains(place)) this.map.panTo(place, { animate: false });
    this.select(found);
  }

  goTo(text) {
    const wanted = text.trim().toLowerCase(),
      tests = [(name) => name.toLowerCase() === wanted, (name) => name.toLowerCase().startsWith(wanted)];
    const found = tests
      .flatMap((test) => [this.base.places, this.base.districts].map((own) => [own, own.names.findIndex(test)]))
      .find(([, at]) => at >= 0);
    if (!wanted) return;
    if (!found) {
      this.select(null);
      this.details.replaceChildren(element("p", null, { textContent: say("No place has this name.") }));
      return;
    }
    const [own, at] = found,
      place = [own.x[at], own.y[at]],
      widthM = own === this.base.places ? 7000 : 60000;
    this.map.setView(
      place.toReversed(),
      Math.max(Math.log2(this.map.getSize().x / widthM), this.map.getMinZoom() + 1),
      { animate: false },
    );
    this.select(located(this, { title: own.names[at], place, texts: [], rows: [] }));
  }
}

function corners([west, south, east, north]) {
  return L.latLngBounds([south, west], [north, east]);
}
