# The synthetic countryside under the model of Hoffmann and Mier: their turbines, setbacks and damage curves, and
# no wakes. It is linear, so Pyomo and every solver take it. Paths start from this file's folder.
name: Synthetic countryside
currency: EUR
grid: {crs: "EPSG:25832", cell_m: 500}

layers:
  districts: {path: data/districts.geojson, credit: synthetic}
  buildings: {path: data/buildings.gpkg, credit: synthetic}
  prices: {path: data/prices.csv, credit: synthetic}
  major-roads: {path: data/map.osm.pbf, osm: major-roads, credit: synthetic}
  minor-roads: {path: data/map.osm.pbf, osm: minor-roads, credit: synthetic}
  railways: {path: data/map.osm.pbf, osm: railways, credit: synthetic}
  water: {path: data/map.osm.pbf, osm: water, credit: synthetic}
  reserves: {path: data/map.osm.pbf, osm: reserves, credit: synthetic}
  elevation: {path: data/elevation.tif, credit: synthetic}
  wind100: {path: data/wind_100m.tif, credit: synthetic}
  wind150: {path: data/wind_150m.tif, credit: synthetic}

region: districts
districts: {layer: districts, id: id, label: name}
homes:
  layer: buildings
  # The price per square metre in the home's district, times 130 square metres
  value: {table: prices, id: district, column: eur_per_m2, times: 130}

wind:
  mean_speed: {100: wind100, 150: wind150}
  shear: 0.2
  min_speed: 3
  # How often the wind comes from each of twelve sectors, clockwise from north. This rose is synthetic too.
  rose: {frequency: [4, 4, 5, 8, 6, 5, 7, 11, 16, 17, 11, 6]}
wakes: null
energy: {model: weibull, k: 2, losses: 0.15}  # one flat share for all losses, wakes included
turbines:
  e115: {curve: E-115/3000, rated_mw: 3.0, rotor_m: 115.7, hub_m: 92, sound_dba: 105.5, price: 4300000}
  e126: {curve: E-126/4200, rated_mw: 4.2, rotor_m: 127, hub_m: 135, sound_dba: 106.1, price: 6820000}

exclusions:
  homes: {layer: buildings, buffer_m: 250}
  major-roads: {layer: major-roads, buffer_m: 100}
  minor-roads: {layer: minor-roads, buffer_m: 80}
  railways: {layer: railways, buffer_m: 250}
  water: {layer: water, buffer_m: 65}
  reserves: {layer: reserves, buffer_m: 200}
  steep-ground: {layer: elevation, slope_above_deg: 6}

costs:
  project: {model: turbine-price}
  noise: {model: noise}
  visibility: {model: visibility}

# Mean power. Yearly energy (500 GWh) and capacity (200 MW rated) work too.
targets: [50 MW, 150 MW]

scenarios:
  # Choose sites on project cost alone, then count the damage.
  blind: {costs: {noise: {weight: 0}, visibility: {weight: 0}}}
  # The same, with a wide setback in place of a price on damage.
  blind-1000m:
    costs: {noise: {weight: 0}, visibility: {weight: 0}}
    exclusions: {homes: {buffer_m: 1000}}
