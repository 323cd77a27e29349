# The setting of Pflugfelder (2026), as far as open data allows. pflugfelder.py adds the homes and the states' caps.
# PLACEMENT_DATA names the folder of the data.
name: Germany at 160 GW
currency: EUR
finance: {discount_rate: 0.06, years: 20}
grid: {crs: "EPSG:3035", cell_m: 1000}

layers:
  counties: {path: "${PLACEMENT_DATA}/germany/counties.geojson", where: "GF = 4"}
  states: {path: "${PLACEMENT_DATA}/germany/states.geojson", where: "GF = 4"}
  buildings: {path: "${PLACEMENT_DATA}/germany/buildings_100m.parquet", x: x, y: y, crs: "EPSG:3035"}
  prices: {path: "${PLACEMENT_DATA}/germany/house_prices.csv"}
  elevation: {path: "${PLACEMENT_DATA}/germany/elevation_1km.tif"}
  wind: {path: "${PLACEMENT_DATA}/wind_100m_world.tif"}
  roads: {path: "${PLACEMENT_DATA}/germany-2026/roads.gpkg"}
  rails: {path: "${PLACEMENT_DATA}/germany-2026/rails.gpkg"}
  land-cover: {path: "${PLACEMENT_DATA}/germany-2026/land_cover_1km.tif"}
  fleet: {path: "${PLACEMENT_DATA}/germany-2026/turbines_2026.csv", x: lon, y: lat, crs: "EPSG:4326", where: "commissioned < '2026'"}

region: counties
districts: {layer: counties, id: AGS, label: GEN}
homes:
  layer: buildings
  count: buildings
  value: {table: prices, id: county_id, column: pprice_qm2019, times: 130}
fleet: fleet

wind: {mean_speed: {100: wind}, shear: 0.2}
wakes: null  # that study has flat factors
energy: {model: weibull, k: 2, losses: 0.163}  # 1 - 0.90 * 0.93
turbines:
  tall: {curve: generic, rated_mw: 4.0, rotor_m: 140, hub_m: 150, price: 6292000, mw_per_km2: 25}
  strong: {curve: generic, rated_mw: 4.5, rotor_m: 124, hub_m: 120, price: 6133500, mw_per_km2: 25}

exclusions:
  homes: {layer: buildings, buffer_m: 1200}
  roads: {layer: roads, buffer_m: 300}
  rails: {layer: rails, buffer_m: 300}
  slope: {layer: elevation, slope_above_deg: 8.5}
  water: {layer: land-cover, values: [20]}

costs:
  project: turbine-price
  # 2.5 % of the price a year
  upkeep-tall: {model: running-cost, per_kw_year: 39.325, turbines: tall}
  upkeep-strong: {model: running-cost, per_kw_year: 34.075, turbines: strong}
  damage: frondel

targets: [160 GW rated]
