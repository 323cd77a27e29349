// What the map can be shaded by. `make` gives a legend's title and entries, and any of: an `image` of the cells,
// `contours`, and a look for each turbine, home or district.
"use strict";

const OPEN = 1,
  EXCLUDED = 2; // kinds of pixel, as in ground_data.py
const RAMPS = {
  cost: ["#fde725", "#90d743", "#35b779", "#21918c", "#31688e", "#443983"],
  wind: ["#f0f9e8", "#ccebc5", "#a8ddb5", "#7bccc4", "#43a2ca", "#0868ac"],
  loss: ["#ffffb2", "#fecc5c", "#fd8d3c", "#e31a1c", "#67001f"],
  damage: ["#e0ecf4", "#9ebcda", "#8c96c6", "#8856a7", "#810f7c", "#3f003d"],
  sound_dba: ["#fee391", "#fe9929", "#cc4c02", "#662506"],
  flicker_hours: ["#d0d1e6", "#74a9cf", "#0570b0", "#023858"],
};

// Classes between rising edges, with a colour and a legend's entry for each.
function classes(edges, ramp, text) {
  const colours = Array.from(
    { length: edges.length + 1 },
    (_, at) => ramp[Math.round((at * (ramp.length - 1)) / (edges.length || 1))],
  );
  const label = (at) => {
    if (at === 0) return say("under {high}", { high: text(edges[0]) });
    return at === edges.length
      ? say("{low} or more", { low: text(edges[at - 1]) })
      : say("{low} to {high}", { low: text(edges[at - 1]), high: text(edges[at]) });
  };
  const of = (value) => {
    let at = 0;
    while (at < edges.length && value >= edges[at]) at++;
    return at;
  };
  return { colours, of, entries: colours.map((colour, at) => ({ colour, label: label(at) })) };
}

// Round numbers that part the values into sixths. The first scenario that is shaded sets them for all.
function edgesOf(view, name, values) {
  const stride = Math.ceil(values.length / 20000),
    sample = values.filter((own, at) => at % stride === 0 && Number.isFinite(own)).sort();
  const quantiles = sample.length ? [1, 2, 3, 4, 5].map((part) => sample[Math.floor((part * sample.length) / 6)]) : [0];
  const atDigits = (digits) => [...new Set(quantiles.map((own) => Number(own.toPrecision(digits))))];
  return (view.scales[name] ??= atDigits(atDigits(2).length < 4 ? 3 : 2));
}

function cellsBy(view, name, isShown, text) {
  const values = view.cells[name],
    { colours, of, entries } = classes(edgesOf(view, name, values), RAMPS[name], text);
  let next = 0;
  const shadeOf = (kind) => (isShown(kind) && !Number.isNaN(values[next++]) ? 1 + of(values[next - 1]) : 0);
  return { image: painted(view.cells, ["", ...colours], shadeOf), alpha: 0.68, entries };
}

function contoursOf({ plan }, quantity, label) {
  const own = plan.contours.filter((each) => each.quantity === quantity),
    ramp = RAMPS[quantity],
    isOver = plan.homes?.[`${quantity.split("_")[0]}_over`];
  const contours = own.map((each, at) => ({
    ...each,
    colour: ramp[Math.round((at * (ramp.length - 1)) / Math.max(own.length - 1, 3))],
  }));
  const over = { colour: "#c51b7d", marker: "x", label: say("home over its limit") },
    entries = contours.map(({ colour, level }) => ({ colour, label: label(rounded(level)) }));
  return isOver?.includes(1)
    ? { contours, entries: [...entries, over], home: (at) => isOver[at] && over }
    : { contours, entries };
}

function hasDistrictDamage(plan) {
  return Boolean(plan.districts?.damage.some((amount) => amount > 0));
}

function damageTheme(view) {
  const { plan, scenario, sites } = view,
    text = (amount) => money(amount, scenario.currency);
  if (plan.homes?.damage) {
    const { colours, of, entries } = classes([100, 1e3, 1e4, 1e5], RAMPS.damage.slice(1), text),
      { damage, homes } = plan.homes;
    const looks = colours.map((colour) => ({ colour, marker: "s", edge: colour }));
    return {
      title: say("Loss of each home"),
      entries,
      home: (at) => damage[at] > 0 && looks[of(damage[at] / homes[at])],
    };
  }
  const damage = (at) =>
    scenario.costs.reduce((sum, { isDamage }, cost) => sum + (isDamage ? costOf(plan, cost, at) : 0), 0);
  const byDistrict = hasDistrictDamage(plan);
  const most = byDistrict
    ? plan.districts.most
    : view.built.reduce((top, at) => Math.max(top, damage(at) || 0), 1);
  const { colours, of, entries } = classes(
    [5, 4, 3, 2, 1].map((steps) => Number((most / 4 ** steps).toPrecision(1))),
    RAMPS.damage,
    text,
  );
  if (!byDistrict)
    return {
      title: say("Damage done by each turbine"),
      entries,
      turbine: (at) => ({
        colour: colours[of(damage(at))],
        marker: scenario.types[sites.type[at]].marker,
        edge: "#222",
      }),
    };
  const lost = plan.districts.damage,
    withheld = { colour: "#d9d9d9", label: say("left out") };
  return {
    title: say("Damage to the homes of a district"),
    entries: lost.includes(NaN) ? [...entries, withheld] : entries,
    district: (at) => (Number.isNaN(lost[at]) ? withheld.colour : lost[at] > 0 && colours[of(lost[at])]),
  };
}

const THEMES = {
  open: {
    name: () => say("Open land"),
    make({ cells, palette }) {
      const kinds = [
        { colour: palette.OPEN, label: say("open for turbines") },
        { colour: palette.OPEN_AT_SEA, label: say("open at sea") },
      ];
      let next = 0;
      const image = painted(cells, ["", palette.OPEN, palette.OPEN_AT_SEA], (kind) =>
        kind === OPEN ? 1 + cells.atSea[next++] : 0,
      );
      return { image, alpha: palette.OPEN_ALPHA, entries: kinds.filter((_, at) => cells.atSea.includes(at)) };
    },
  },
  exclusions: {
    name: () => say("Why land is excluded"),
    has: ({ cells }) => cells.rules.length,
    make({ cells, palette, hiddenRules }) {
      const colours = cells.rules.map((_, at) => palette.RULE_COLOURS[at % palette.RULE_COLOURS.length]);
      const ofSets = cells.sets.map((own) => colours[own.find((at) => !hiddenRules.has(cells.rules[at].name))] ?? "");
      const entries = cells.rules.map(({ name, text }, at) => ({ colour: colours[at], label: text, rule: name }));
      return {
        image: painted(cells, ["", "", ...ofSets]),
        alpha: 0.6,
        entries,
        title: say("Excluded by the first that is ticked"),
      };
    },
  },
  cost: {
    name: () => say("Cost of each cell"),
    has: ({ cells }) => cells.cost.length,
    make: (view) => ({
      title: view.scenario.isWithheld
        ? say("Cost without damage, before wakes, in {currency}/MWh", view.scenario)
        : say("Cost with damage, before wakes, in {currency}/MWh", view.scenario),
      ...cellsBy(
        view,
        "cost",
        (kind) => kind === OPEN,
        (value) => rounded(value),
      ),
    }),
  },
  wind: {
    name: () => say("Wind"),
    make: (view) => ({
      title: say("Mean wind speed at {height} m, in m/s", { height: fixed(view.cells.windHeight) }),
      ...cellsBy(
        view,
        "wind",
        (kind) => kind >= OPEN,
        (value) => rounded(value),
      ),
    }),
  },
  wakes: {
    name: () => say("Wake loss"),
    has: ({ plan }) => plan.wakeLoss,
    make({ plan, scenario, sites }) {
      const { colours, of, entries } = classes(
        [0.02, 0.05, 0.1, 0.15],
        RAMPS.loss,
        (share) => `${fixed(100 * share)} %`,
      );
      const turbine = (at) => ({
        colour: colours[of(plan.wakeLoss[at])],
        marker: scenario.types[sites.type[at]].marker,
        edge: "#222",
      });
      return { title: say("Energy that each turbine loses to wakes"), entries, turbine };
    },
  },
  damage: {
    name: () => say("Damage"),
    has: ({ plan, scenario }) =>
      plan.isFound && (hasDistrictDamage(plan) || scenario.costs.some((own) => own.isDamage)),
    make: damageTheme,
  },
  sound: {
    name: () => say("Sound"),
    has: ({ plan }) => plan.contours?.some((own) => own.quantity === "sound_dba"),
    make: (view) => ({
      title: say("Sound at night"),
      ...contoursOf(view, "sound_dba", (level) => say("over {level} dB(A)", { level })),
    }),
  },
  flicker: {
    name: () => say("Flicker"),
    has: ({ plan }) => plan.contours?.some((own) => own.quantity === "flicker_hours"),
    make: (view) => ({
      title: say("Flicker in the worst case, before shut-downs"),
      ...contoursOf(view, "flicker_hours", (level) => say("over {level} hours a year", { level })),
    }),
  },
  none: { name: () => say("Nothing"), make: () => ({ entries: [] }) },
};

// The turbines of two plans: in both, or in one alone. Two in one place are the same site, whatever their types.
function comparison(view) {
  const keys = ({ sites, built }) =>
    Array.from(built, (at) => Math.round(sites.x[at]) * 2 ** 26 + Math.round(sites.y[at]));
  const { other } = view,
    [own, others] = [keys(view), keys(other)],
    [ownSet, otherSet] = [new Set(own), new Set(others)];
  const both = view.built.filter((_, at) => otherSet.has(own[at])),
    here = view.built.filter((_, at) => !otherSet.has(own[at]));
  const groups = [
    { of: view, rows: both, colour: "#333333", marker: "s", label: say("in both") },
    {
      of: other,
      rows: other.built.filter((_, at) => !ownSet.has(others[at])),
      colour: "#0072b2",
      marker: "^",
      label: say("only in {name}", other.scenario),
    },
    { of: view, rows: here, colour: "#d55e00", marker: "o", label: say("only in {name}", view.scenario) },
  ];
  return groups.map((group) => ({ ...group, label: `${group.label}: ${fixed(group.rows.length)}` }));
}
