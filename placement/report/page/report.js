// The report's switches.
"use strict";

const data = JSON.parse(document.getElementById("data").textContent), blobs = new Blobs(data.blobs);
const [scenarios, targets, shading] = ["scenario", "target", "shading"].map((id) => document.getElementById(id));
const view = new PlanMap(document.getElementById("map"), document.getElementById("legend"));
const allPlans = data.scenarios.flatMap((scenario) => scenario.plans);

function update() {
  const scenario = data.scenarios[scenarios.selectedIndex], wanted = targets.value || data.target;
  const plan = scenario.plans.find((each) => each.target === wanted) ?? scenario.plans[0];
  targets.replaceChildren(...scenario.plans.map((each) => new Option(each.target, each.target, false, each === plan)));
  document.getElementById("headline").textContent = plan.headline;
  // One scale for all scenarios at this target, so that switching between them compares like with like.
  const owed = allPlans.filter((each) => each.target === plan.target).flatMap((each) => Object.values(each.districts));
  view.mostOwed = owed.reduce((most, row) => Math.max(most, row[2]), 1);
  view.shading = shading.value;
  view.show(blobs, scenario, plan);
}

scenarios.append(...data.scenarios.map((scenario) => new Option(scenario.name, scenario.name)));
for (const control of [scenarios, targets, shading]) control.addEventListener("change", update);
update();
