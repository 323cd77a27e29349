# A synthetic coast: every file in data/ is generated. Land and sea are in one study,
# each with its own turbine and costs, and the optimiser chooses between them.
name: Synthetic coast
currency: EUR
rates: {USD 2013: 0.75}  # euros per dollar, for the survey behind the view damage
finance: {discount_rate: 0.06, years: 20, opex_per_kw_year: 50}  # assumed
grid: {crs: "EPSG:25832", cell_m: 1000}

layers:
  region: {path: data/coast.gpkg, layer: region, credit: synthetic}
  land: {path: data/coast.gpkg, layer: land, credit: synthetic}
  marine-reserve: {path: data/coast.gpkg, layer: reserve, credit: synthetic}
  harbours: {path: data/coast.gpkg, layer: harbours, credit: synthetic}
  substations: {path: data/coast.gpkg, layer: substations, credit: synthetic}
  relief: {path: data/relief.tif, credit: synthetic}
  ships: {path: data/ships.tif, credit: synthetic}
  wind: {path: data/coast_wind_100m.tif, credit: synthetic}
  districts: {path: data/districts.geojson, credit: synthetic}
  buildings: {path: data/buildings.gpkg, credit: synthetic}
  reserves: {path: data/map.osm.pbf, osm: reserves, credit: synthetic}

region: region
sea: {land: land, depth: {layer: relief, positive: up}}
terrain: relief
districts: {layer: districts, id: id, label: name}
homes: {layer: buildings, value: 300000}

wind:
  mean_speed: {100: wind}
  rose: {frequency: [4, 4, 5, 8, 6, 5, 7, 11, 16, 17, 11, 6]}  # synthetic too
turbines:
  e115: {part: land, curve: E-115/3000, rated_mw: 3.0, rotor_m: 115.7, hub_m: 92, sound_dba: 105.5, price: 4300000}
  v164: {part: sea, curve: V164/9500, rated_mw: 9.5, rotor_m: 164, hub_m: 105}

exclusions:
  homes: {layer: buildings, buffer_m: 500}
  reserves: {layer: reserves, buffer_m: 200}
  marine-reserve: {layer: marine-reserve, buffer_m: 1000}
  shipping: {layer: ships, above: 1000}
  near-shore: {measure: distance, below: 3000}
  deep-water: {measure: depth, above: 45}

costs:
  onshore: {model: turbine-price, part: land}
  noise: {model: noise, part: land}
  visibility: {model: visibility, part: land}
  offshore: {model: scream, harbours: harbours}
  # What running costs at sea exceed those on land by. These numbers are assumed.
  upkeep: {model: scream-operation, harbours: harbours, per_mwh: 6, per_mwh_km: 0.1}
  grid: {model: grid-link, access: substations}
  view: {model: view-damage}

targets: [100 MW, 600 MW]

scenarios:
  land-only: {turbines: {v164: null}, targets: [100 MW]}
  sea-only: {turbines: {e115: null}}
