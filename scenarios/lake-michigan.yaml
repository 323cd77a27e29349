# Chiang's question: where in Michigan's part of the lake is a 300 MW farm cheapest, once the view counts?
# PLACEMENT_DATA names the folder of the data.
name: Lake Michigan
currency: USD
year: 2014
rates: {USD 2009: 1.11, USD 2013: 1.02}
# For the LCOE alone: 9 % for the line on land, and the paper's charge rate and running costs.
finance: {capital_markup: 1.09, fixed_charge_rate: 0.117, opex_per_kw_year: 136}
# A cell holds one farm of 7.8 by 4.5 km, so farms cannot overlap. For finer maps: placement analyse --cell-m 1000
grid: {crs: "EPSG:32616", cell_m: 8000}

layers:
  lake: {path: "${PLACEMENT_DATA}/michigan/lake.geojson"}
  bathymetry: {path: "${PLACEMENT_DATA}/michigan/bathymetry.tif"}
  # 3 % of the viewers have no height in it, and are put at the level of the lake.
  elevation: {path: "${PLACEMENT_DATA}/michigan/elevation_4km.tif", accept: gaps}
  michigan: {path: "${PLACEMENT_DATA}/michigan/counties.geojson", where: "id LIKE '26%'"}
  other-states: {path: "${PLACEMENT_DATA}/michigan/counties.geojson", where: "id NOT LIKE '26%'"}
  people:
    path: "${PLACEMENT_DATA}/michigan/population_2010.csv"
    where: "STATEFP = 26"
    x: LONGITUDE
    y: LATITUDE
    crs: "EPSG:4269"
  wind: {path: "${PLACEMENT_DATA}/wind_100m_world.tif"}

region: lake
sea: {water: lake, level_m: 176, depth: {layer: bathymetry, positive: up}}
terrain: elevation
districts: {layer: michigan, id: id, label: name}
# The census counts persons. 2.5 to a household is assumed.
homes: {layer: people, count: {column: POPULATION, times: 0.4}}

wind: {mean_speed: {100: wind}, shear: 0.2}
wakes: null  # the paper has one flat factor
energy: {model: weibull, k: 2, losses: 0.18, availability: 0.98, air_density: 1.225}
turbines:
  v112: {curve: V112/3000, rated_mw: 3, rotor_m: 112, hub_m: 100, farm: {columns: 10, rows: 10, spacing_rotors: [7, 4]}}

exclusions:
  # The state line is taken to run midway between the shores.
  other-states: {layer: other-states, nearer_than: michigan}

costs:
  investment: {model: chiang}
  view: {model: view-damage}

targets: [300 MW rated, 3 GW rated]

scenarios:
  blind: {costs: {view: {weight: 0}}}
  discount-5: {costs: {view: {discount_rate: 0.05}}}
  discount-7: {costs: {view: {discount_rate: 0.07}}}
  linear: {costs: {view: {wtp: linear}}}
  radius: {costs: {view: {households: radius, radius_m: 20000}}}
  county: {costs: {view: {households: county}}}
