# A synthetic countryside: every file in data/ is generated. The turbines, prices and limits are usual in Germany in
# 2025, and the damage curves are Hoffmann and Mier's. paper.yaml has their whole model. Paths start from this folder.
name: Synthetic countryside
currency: EUR
year: 2025  # of the prices
finance: {discount_rate: 0.05, years: 20}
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
  standing: {path: data/map.osm.pbf, osm: wind-turbines, credit: synthetic}
  elevation: {path: data/elevation.tif, credit: synthetic}
  wind100: {path: data/wind_100m.tif, credit: synthetic}
  wind150: {path: data/wind_150m.tif, credit: synthetic}

region: districts
districts: {layer: districts, id: id, label: name}
homes:
  layer: buildings
  # The price per square metre in the home's district, times 130 square metres
  value: {table: prices, id: district, column: eur_per_m2, times: 130}

terrain: elevation
wind:
  mean_speed: {100: wind100, 150: wind150}
  # How often the wind comes from each of twelve sectors, clockwise from north. This rose is synthetic too.
  rose: {frequency: [4, 4, 5, 8, 6, 5, 7, 11, 16, 17, 11, 6]}

# In its mode, a turbine runs more quietly at night, and gives less.
turbines:
  small:
    {curve: generic, rated_mw: 4.5, rotor_m: 149, hub_m: 125, sound_dba: 106, price: 8070000,
     modes: {quiet: {sound_dba: 102, rated_mw: 3.7}}}
  medium:
    {curve: generic, rated_mw: 5.6, rotor_m: 158, hub_m: 162, sound_dba: 106, price: 10040000,
     modes: {quiet: {sound_dba: 102, rated_mw: 4.6}}}
  large:
    {curve: generic, rated_mw: 7.0, rotor_m: 175, hub_m: 165, sound_dba: 107, price: 12550000,
     modes: {quiet: {sound_dba: 103, rated_mw: 5.7}}}
# The turbines that stand already. The map's tags give their sizes.
fleet: {layer: standing, sound_dba: 104}

exclusions:
  homes: {layer: buildings, buffer_tip_heights: 2}
  major-roads: {layer: major-roads, buffer_m: 100}
  minor-roads: {layer: minor-roads, buffer_m: 80}
  railways: {layer: railways, buffer_m: 250}
  water: {layer: water, buffer_m: 65}
  reserves: {layer: reserves, buffer_m: 200}
  steep-ground: {layer: elevation, slope_above_deg: 6}

sound: {surcharge_db: 2.1}  # for the upper confidence level that a permit asks for
flicker: {shutdown: true}  # turbines stop, so that no home has over 30 hours of shadow a year or 30 minutes a day
rules:
  apart: {kind: spacing, rotor_diameters: 3}
  night: {kind: noise-limit, max_dba: 45}

costs:
  project: {model: turbine-price}
  running: {model: running-cost, per_kw_year: 28.5, per_mwh: 9}
  noise: {model: noise}
  visibility: {model: visibility}

# Mean power. Without 'new', what the fleet gives counts too. 500 GWh, 200 MW rated and 25 turbines work as well.
targets: [20 MW new, 50 MW new]

scenarios:
  # Choose sites on project cost alone, then count the damage.
  blind: {costs: {noise: {weight: 0}, visibility: {weight: 0}}}
  # The same, with a wide setback in place of a price on damage.
  blind-1000m:
    costs: {noise: {weight: 0}, visibility: {weight: 0}}
    exclusions: {homes: {buffer_m: 1000}}
