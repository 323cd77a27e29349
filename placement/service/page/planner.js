// The service's page. One job runs at a time, and when it ends the controls' latest values are sent.
"use strict";

const controls = Object.fromEntries([...document.querySelectorAll("[id]")].map((each) => [each.id, each]));
const view = new PlanMap(controls["plan-map"]);
let choices = [], study, shown, mostMw, isWeighted = false, isBusy = false, isStale = false;

// The token leaves the address, so that no bookmark or history holds it. This tab keeps it for a reload.
const linkedToken = new URLSearchParams(location.search).get("token");
if (linkedToken) {
  sessionStorage.setItem("token", linkedToken);
  history.replaceState(null, "", location.pathname);
}
controls.token.value = sessionStorage.getItem("token") ?? "";

async function call(path, body, method = body ? "POST" : "GET") {
  const headers = { "Content-Type": "application/json" };
  if (controls.token.value) headers.Authorization = `Bearer ${controls.token.value}`;
  const response = await fetch(path, { method, headers, body: JSON.stringify(body) });
  controls.login.hidden = response.status !== 401;
  if (!response.ok) throw new Error((await response.json()).detail);
  return response.status === 204 ? null : response.json();
}

const reporting = (work) => (event) => {
  event?.preventDefault();
  work().catch((error) => (controls.status.textContent = error.message));
};

async function listStudies() {
  const uploads = (await call("studies")).filter((each) => each.path === null);
  choices = [...(await call("study-files")).map((path) => ({ path })), ...uploads];
  controls.study.replaceChildren(...choices.map((each) => new Option(each.path ?? `${each.name} (uploaded)`)));
  if (!choices.length) throw new Error("The data folder has no study file, and none has been uploaded.");
  await pickStudy();
}

async function pickStudy() {
  const at = controls.study.selectedIndex, choice = choices[at];
  study = null;
  const opened = choice.id ? choice : await call("studies", choice);
  if (at !== controls.study.selectedIndex) return;
  study = opened;
  controls.scenario.replaceChildren(...study.scenarios.map((name) => new Option(name, name)));
  controls.target.value = study.targets[(study.targets.length - 1) >> 1] ?? "10 MW";
  await pickScenario();
}

async function pickScenario() {
  [isWeighted, controls.weight.value, controls["weight-text"].value] = [false, 1, "as in the scenario"];
  await update();
}

async function update() {
  isStale = true;
  if (isBusy) return;
  isBusy = true;
  try {
    while (isStale && study) {
      isStale = false;
      await solve().catch((error) => (controls.status.textContent = error.message));
    }
  } finally {
    isBusy = false;
  }
}

async function solve() {
  const homes = controls.private.checked;
  const scenario = controls.scenario.value, key = `${study.id} ${scenario} ${homes}`, weight = isWeighted ? Number(controls.weight.value) : null;
  controls.status.textContent = "Working...";
  const request = { scenario, target: controls.target.value, damage_weight: weight, homes, backdrop: key !== shown?.key, details: true, gap: 1e-3 };
  let job = await call(`studies/${study.id}/plans`, request);
  while (job.state === "queued" || job.state === "running") {
    job = await call(`jobs/${job.id}?wait=1`);
    const gap = job.progress?.best?.gap;
    const within = gap == null ? "" : `, within ${(100 * gap).toFixed(2)} % of the best`;
    controls.status.textContent = job.progress ? `Working: ${job.progress.step}${within}` : "Waiting for a worker...";
  }
  if (job.state !== "done") throw new Error(job.message || "The job was cancelled.");
  const [data, [row]] = await Promise.all([call(`jobs/${job.id}/map`), call(`jobs/${job.id}/summary`)]);
  await view.show(new Packed(data), data.scenarios[0], data.scenarios[0].plans[0]);
  controls.headline.textContent = data.scenarios[0].plans[0].headline;
  controls.status.textContent = job.warnings.join(" ");
  // With spacing the most is not known, and the slider runs to four times the first plan.
  if (row.target_mw !== null && row.turbines !== null) mostMw = row.most_mw ?? ((key === shown?.key && mostMw) || 4 * row.mean_mw);
  if (!isStale && mostMw && row.mean_mw !== null) controls.share.value = 1000 * Math.sqrt(row.mean_mw / mostMw);
  [controls.share.disabled, controls.download.disabled] = [!mostMw, row.turbines === null];
  const earlier = shown;
  shown = { key, id: job.id };
  if (earlier) await call(`jobs/${earlier.id}`, undefined, "DELETE");
}

async function download() {
  const text = JSON.stringify(await call(`jobs/${shown.id}/geojson`)), link = element("a");
  Object.assign(link, { href: URL.createObjectURL(new Blob([text])), download: "turbines.geojson" }).click();
}

controls.share.addEventListener("input", reporting(() => {
  // Squared, because the targets of interest are a small part of all that could be built.
  const mw = Number((0.99 * mostMw * Math.max(controls.share.value / 1000, 0.02) ** 2).toPrecision(3));
  controls.target.value = mw >= 1000 ? `${mw / 1000} GW` : `${mw} MW`;
  return update();
}));
controls.weight.addEventListener("input", reporting(() => {
  [isWeighted, controls["weight-text"].value] = [true, Number(controls.weight.value).toFixed(2)];
  return update();
}));
controls.study.addEventListener("change", reporting(pickStudy));
controls.scenario.addEventListener("change", reporting(pickScenario));
controls.target.addEventListener("change", reporting(update));
controls.private.addEventListener("change", reporting(update));
controls.login.addEventListener("submit", reporting(listStudies));
controls.download.addEventListener("click", reporting(download));
reporting(listStudies)();
