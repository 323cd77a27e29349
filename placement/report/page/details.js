// What a click says of a turbine, a home or a cell: a title, sentences that say why, and rows of figures.
"use strict";

function describe(view, place, reach) {
  const turbines = [view, view.other]
    .filter(Boolean)
    .map((own) => [own, ...nearest(own.sites, place, reach, view.scenario.hasZones ? [] : own.built)]);
  const [owner, turbine] = turbines.filter(([, at]) => at >= 0).sort((a, b) => a[2] - b[2])[0] ?? [];
  if (owner) return describeTurbine(view, turbine, owner);
  const [standing] = view.standing && view.switches.standing.checked ? nearest(view.standing, place, reach) : [-1];
  if (standing >= 0) return located(view, describeStanding(view, standing));
  const [[reached, metres], [any, least]] = [view.plan.homes, view.base.homes].map((homes) =>
    homes ? nearest(homes, place, 0.6 * reach) : [-1],
  );
  if (reached >= 0 && (any < 0 || metres < least + 1)) return located(view, describeHome(view, reached));
  if (any < 0) return located(view, describeCell(view, place));
  let text = say("This page has no figures for single homes of this plan.");
  if (view.plan.homes)
    text = view.plan.homes.damage ? say("The plan costs it nothing.") : say("No new turbine is in its reach.");
  return located(view, {
    title: say("Home"),
    place: [view.base.homes.x[any], view.base.homes.y[any]],
    texts: [text],
    rows: [],
  });
}

// A turbine's cost in its plan: its share of that on its own, since damage may diminish and never passes a home's value.
function costOf(plan, cost, at) {
  return plan.costs[cost][at] * (plan.shares?.costs[cost][at] ?? 1);
}

function describeTurbine(view, at, { scenario, plan, sites } = view) {
  const { currency, types } = scenario,
    type = types[sites.type[at]],
    place = [sites.x[at], sites.y[at]],
    lost = plan.wakeLoss?.[at] ?? 0;
  const meanMw = (plan.grossMw ?? sites.meanMw)[at] * (1 - lost),
    texts = [];
  const rows = [
    [say("Rated power"), `${rounded(sites.ratedMw[at])} MW`],
    [say("Hub and tip height"), `${fixed(sites.hub[at])} m, ${fixed(sites.tip[at])} m`],
  ];
  rows.push([say("Mean power"), `${rounded(meanMw)} MW`], [say("Energy a year"), `${rounded(8.76 * meanMw)} GWh`]);
  if (plan.wakeLoss) rows.push([say("Lost to wakes"), `${fixed(100 * lost, 1)} %`]);
  scenario.costs.forEach(({ name, isDamage }, cost) => {
    if (plan.costs[cost][at] !== 0)
      rows.push([
        isDamage ? say("Damage: {name}", { name }) : say("Cost: {name}", { name }),
        money(costOf(plan, cost, at), currency),
      ]);
  });
  if (plan.yearly?.[at]) {
    const yearly = plan.yearly[at] * (plan.shares?.yearly[at] ?? 1);
    rows.push([
      scenario.isWithheld ? say("Without damage") : say("In all"),
      `${rounded(yearly / (8760 * meanMw))} ${currency}/MWh`,
    ]);
  }
  if (scenario.isWithheld) texts.push(say("Its damage is left out, since it would tell what the homes are worth."));
  const [home, metres] = view.base.homes ? nearest(view.base.homes, place, 5000) : [-1];
  if (home >= 0) rows.push([say("Nearest home"), distance(metres)]);
  if (scenario !== view.scenario) texts.push(say("It stands in scenario {name}.", scenario));
  if (sites.year)
    texts.push(
      sites.repowers[at]
        ? say("It is built by {year}, near a turbine that has retired.", { year: sites.year[at] })
        : say("It is built by {year}, on new ground.", { year: sites.year[at] }),
    );
  if (scenario.today) texts.push(say("Its costs are discounted to {today}.", scenario));
  if (scenario.excludedBy?.[at])
    texts.push(
      say("The study excludes this place, because of: {rules}.", { rules: scenario.excludedBy[at].join(", ") }),
    );
  if (plan.price > 0) {
    const inChoice = (cost) => (scenario.diminishes ? costOf(plan, cost, at) : plan.costs[cost][at]);
    const counted = scenario.costs.reduce((sum, { weight }, cost) => sum + weight * inChoice(cost), 0);
    const saving = 1 - counted / (plan.basis === "rated" ? sites.ratedMw[at] : meanMw) / plan.price;
    if (saving >= 0.005)
      texts.push(
        say("It was chosen because its power costs {share} % less than the dearest that the plan needs.", {
          share: fixed(100 * saving),
        }),
      );
    else if (saving > -0.02 || !scenario.rules.length)
      texts.push(say("It is among the dearest of the plan, and was chosen to complete the target."));
    else
      texts.push(say("It is among the dearest of the plan, and was chosen to complete the target or to keep a rule."));
    texts.push(...weighting(scenario));
  }
  const title =
    type.count === 1
      ? say("Turbine {name}", type)
      : say("Farm of {count} × {name}", { name: type.name, count: rounded(type.count) });
  return located(view, { title, place, texts, rows });
}

function describeStanding({ standing, plan }, at) {
  const gone = standing.gone_in?.[at],
    texts = [say("It is not part of the plan.")];
  if (gone) texts[0] = say("It has retired by {year}.", { year: gone });
  else if (plan.year) texts[0] = say("It still stands in the last year.");
  return { title: say("Standing turbine"), place: [standing.x[at], standing.y[at]], texts, rows: [] };
}

function describeHome({ plan: { homes }, scenario, sites, built }, at) {
  const place = [homes.x[at], homes.y[at]],
    [turbine, metres] = nearest(sites, place, Infinity, built),
    count = homes.homes[at],
    texts = [],
    rows = [];
  const loss = homes.damage?.[at] / count; // a page has losses and values only if the homes were asked for
  const share = (100 * homes.damage?.[at]) / homes.value?.[at];
  if (turbine >= 0 && !scenario.hasZones)
    texts.push(say("The nearest new turbine is {distance} away.", { distance: distance(metres) }));
  if (loss <= 0) texts.push(say("The plan costs it nothing."));
  if (homes.sound_over?.[at]) texts.push(say("Its limit on sound is broken."));
  if (homes.flicker_over?.[at]) texts.push(say("Its limit on flicker is broken."));
  if (count !== 1) rows.push([say("Homes"), rounded(count)]);
  if (loss > 0) rows.push([count === 1 ? say("Loss") : say("Loss of each home"), money(loss, scenario.currency)]);
  if (loss > 0 && Number.isFinite(share)) rows.push([say("Share of its value"), `${rounded(share, 2)} %`]);
  if (homes.sound_dba?.[at] > 0) rows.push([say("Sound at night"), `${fixed(homes.sound_dba[at], 1)} dB(A)`]);
  if (homes.sound_limit_dba?.[at]) rows.push([say("Its limit"), `${rounded(homes.sound_limit_dba[at])} dB(A)`]);
  if (homes.flicker_hours?.[at] >= 0) {
    rows.push([
      say("Flicker"),
      say("{hours} hours a year, {minutes} minutes a day", {
        hours: fixed(homes.flicker_hours[at], 1),
        minutes: fixed(homes.flicker_minutes[at]),
      }),
    ]);
  }
  return { title: say("Home"), place, texts, rows };
}

function describeCell({ cells, plan, scenario }, place) {
  const {
    pixels,
    columns,
    side,
    bounds: [west, south, east, north],
  } = cells;
  const [column, row] = [(place[0] - west) / side, (north - place[1]) / side].map(Math.floor),
    pixel = row * columns + column;
  const kind = place[0] >= west && place[0] < east && place[1] > south && place[1] <= north ? pixels[pixel] : 0;
  const zone = plan.zones?.about[plan.zones.outlines.holding(place)],
    texts = zone ? [zone.text] : [],
    rows = [];
  if (!kind) return { title: zone ? say("Zone {name}", zone) : say("Outside the region"), place, texts, rows };
  let [inRegion, open] = [0, 0];
  for (let at = 0; at < pixel; at++) [inRegion, open] = [inRegion + (pixels[at] >= OPEN), open + (pixels[at] === OPEN)];
  if (kind === OPEN) {
    if (!zone) texts.push(...whyEmpty(plan, scenario, cells.counted[plan.basis]?.[open], cells.doubt));
    rows.push([
      scenario.isWithheld ? say("Without damage, a turbine would cost") : say("A turbine would cost"),
      `${rounded(cells.cost[open], cells.doubt > 0.01 ? 2 : 3)} ${scenario.currency}/MWh`,
    ]);
    if (scenario.costs.some((own) => own.isDamage))
      rows.push([say("Damage in that"), `${fixed(cells.damagePercent[open])} %`]);
  } else {
    const rules = cells.sets[kind - EXCLUDED].map((at) => cells.rules[at].text).join(", ");
    texts.push(
      rules
        ? say("The study excludes this place, because of: {rules}.", { rules })
        : say("The study excludes this place."),
    );
  }
  if (cells.wind[inRegion])
    rows.push([
      say("Wind at {height} m", { height: fixed(cells.windHeight) }),
      `${fixed(cells.wind[inRegion], 1)} m/s`,
    ]);
  if (side > scenario.cell)
    texts.push(say("In a region this large, one cell stands for each square of {side}.", { side: distance(side) }));
  const title = zone ? say("Zone {name}", zone) : kind === OPEN ? say("Open cell") : say("Excluded cell");
  const box = [west + column * side, north - (row + 1) * side];
  return { title, place, texts, rows, box: [...box, box[0] + side, box[1] + side] };
}

// `counted` is the least that the cell could cost per MW in the choice, to within the share `doubt`.
function whyEmpty(plan, scenario, counted, doubt) {
  if (!plan.isFound) return [say("There is no plan for this target.")];
  if (scenario.hasZones) return [say("It lies in no zone.")];
  if (!(plan.price > 0 && counted !== undefined))
    return [
      (plan.isChosen || plan.year) && plan.picks.includes(1)
        ? say("The study leaves it open, but other cells serve the target better.")
        : say("The study leaves it open."),
    ];
  const more = counted / plan.price - 1;
  if (more > Math.max(doubt, 0.005)) {
    const text = say(
      "It stays empty because its power would cost about {share} % more than the dearest that the plan needs.",
      { share: rounded(100 * more, more < 0.1 ? 1 : 2) },
    );
    return [text, ...weighting(scenario)];
  }
  const causes = [say("other cells fit the target better")];
  if (plan.wakeLoss) causes.unshift(say("wakes would cost too much energy"));
  if (scenario.diminishes) causes.unshift(say("it would harm homes that no other turbine harms"));
  if (scenario.rules.length)
    causes.unshift(say("a rule keeps it empty ({rules})", { rules: scenario.rules.join(", ") }));
  const list = new Intl.ListFormat(speech.language, { type: "disjunction" }).format(causes);
  return [say("On its own it would be about cheap enough, but {causes}.", { causes: list })];
}

function weighting({ costs }) {
  const ignored = costs.filter((own) => !own.weight).map((own) => own.name);
  if (ignored.length)
    return [
      say("That is with {costs} left out of the choice.", {
        costs: new Intl.ListFormat(speech.language).format(ignored),
      }),
    ];
  return costs.some((own) => own.weight !== 1) ? [say("That is at this scenario's weights.")] : [];
}

// With the nearest place, the district and the coordinates.
function located({ base, plan, scenario }, found) {
  const { places, districts, shapes } = base,
    [at, metres] = nearest(places, found.place, 10000),
    district = shapes.districts?.holding(found.place) ?? -1;
  if (at >= 0) found.rows.push([say("Nearest place"), `${places.names[at]}, ${distance(metres)}`]);
  if (district >= 0) found.rows.push([say("District"), districts.names[district]]);
  if (district >= 0 && plan.districts) {
    const { turbines, damage, homes_affected } = plan.districts;
    found.rows.push(
      [say("Turbines in the district"), fixed(turbines[district])],
      [
        say("Damage to homes there"),
        Number.isNaN(damage[district]) ? say("left out") : money(damage[district], scenario.currency),
      ],
    );
    found.rows.push([say("Homes affected there"), fixed(homes_affected[district])]);
  }
  const [lon, lat] = degreesAt(base, found.place);
  found.rows.push([
    say("Longitude and latitude"),
    [lon > 180 ? lon - 360 : lon, lat].map((own) => `${fixed(own, 4)}°`).join(" "),
  ]);
  return found;
}
