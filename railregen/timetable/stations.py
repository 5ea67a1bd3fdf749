"""Finds which stops form one station, and how far apart stops are as the crow flies."""

import polars as pl

from railregen.timetable.spelling import plain
from schemas.findings import Findings, some

EARTH_RADIUS_M = 6_371_000
# Stops without a parent are one station this near if they have one name, and this near whatever their names.
SAME_STATION_M, SIDE_BY_SIDE_M = 400, 50
# More stops than this with one name, or at one latitude, have a filler for it.
MOST_ALIKE = 100
# What a name adds to its station's to tell a platform, in lower case and without punctuation.
PLATFORM = (
    r"\b(?:platform|track|gleis|gl|bahnsteig|bstg|voie|quai|binario|vía|andén|plataforma|spoor|perron|peron|spår|spor"
    r"|raide|kolej|платформа|путь) (?:no )?(?:\d+(?: [a-z]\b)?|[a-z]\b)"
    r"|\b(?:(?:north|south|east|west|in|out) ?bound|[nsew]b)(?: platform)?\b|\b(?:up|down) platform\b"
    r"|\d+ (?:番線|番のりば|番ホーム|号?站台)"
)


def crow_m(lat: str, lon: str, other_lat: str, other_lon: str) -> pl.Expr:
    """Returns the haversine distance between two points, in metres."""
    a, b = pl.col(lat).radians(), pl.col(other_lat).radians()
    across = (pl.col(other_lon) - pl.col(lon)).radians()
    return 2 * EARTH_RADIUS_M * (((b - a) / 2).sin() ** 2 + a.cos() * b.cos() * (across / 2).sin() ** 2).sqrt().arcsin()


def stations(stops: pl.DataFrame) -> pl.DataFrame:
    """Returns `stop_id, stop_name, parent_station, lat, lon, station` for every stop.

    A stop's station is its parent or, failing that, the first stop nearby with the same name but for the platform.
    A parent that is no stop does not count: it may be a filler such as 0 or NA, which would make one station of the
    whole line.
    """
    placed = pl.col("stop_lat").is_not_null() & ((pl.col("stop_lat") != 0) | (pl.col("stop_lon") != 0))
    own = stops.select(
        "stop_id",
        "stop_name",
        "parent_station",
        lat=pl.when(placed).then("stop_lat"),
        lon=pl.when(placed).then("stop_lon"),
    )
    parents = own.select(parent_station="stop_id", parent_lat="lat", parent_lon="lon")
    own = own.join(parents, on="parent_station", how="left", maintain_order="left").with_columns(
        lat=pl.coalesce("lat", "parent_lat"), lon=pl.coalesce("lon", "parent_lon")
    )
    has_parent = pl.col("parent_station").is_in(stops["stop_id"].implode()).fill_null(False)
    loose = own.filter(~has_parent).select("stop_id", "lat", "lon", name=_station_name())
    loose = loose.filter(pl.len().over("name") <= MOST_ALIKE)
    same_name = (
        loose.join(loose, on="name")
        .filter(crow_m("lat", "lon", "lat_right", "lon_right") <= SAME_STATION_M)
        .group_by("stop_id")
        .agg(namesake=pl.col("stop_id_right").min())
    )
    return own.join(same_name, on="stop_id", how="left", maintain_order="left").select(
        "stop_id",
        "stop_name",
        "parent_station",
        "lat",
        "lon",
        station=pl.coalesce(pl.when(has_parent).then("parent_station"), "namesake", "stop_id"),
    )


def joined_side_by_side(places: pl.DataFrame, rail_calls: pl.DataFrame) -> pl.DataFrame:
    """Returns the `stations` with train stops a few metres apart made one station, unless their parents differ.

    Two such stops between which a trip runs have fillers for coordinates, and join no other.
    """
    has_parent = (pl.col("station") == pl.col("parent_station")).fill_null(False)
    stops = places.filter(pl.col("stop_id").is_in(rail_calls["stop_id"].unique().implode())).drop_nulls(["lat", "lon"])
    stops = stops.select("stop_id", "station", "lat", "lon", has_parent=has_parent, band=_band("lat"))
    stops = stops.filter(pl.len().over("band") <= MOST_ALIKE)
    near = pl.concat(stops.with_columns(pl.col("band") + step) for step in (-1, 0, 1)).join(stops, on="band")
    near = near.filter(
        pl.col("station") != pl.col("station_right"), ~(pl.col("has_parent") & pl.col("has_parent_right"))
    )
    near = near.filter(crow_m("lat", "lon", "lat_right", "lon_right") <= SIDE_BY_SIDE_M)
    if near.is_empty():
        return places
    legs = rail_calls.sort("trip_id", "stop_sequence").with_columns(stop_id_right=pl.col("stop_id").shift(-1))
    legs = legs.filter(pl.col("trip_id") == pl.col("trip_id").shift(-1))
    run_between = near.join(legs, on=["stop_id", "stop_id_right"], how="semi")
    fillers = pl.concat([run_between["stop_id"], run_between["stop_id_right"]]).implode()
    near = near.filter(~pl.any_horizontal(pl.col("stop_id", "stop_id_right").is_in(fillers)))
    parents, joins = set(stops.filter("has_parent")["station"]), dict[str, str]()

    def root(station: str) -> str:
        while station in joins:
            station = joins[station]
        return station

    for pair in near.select("station", "station_right").unique().sort(pl.all()).rows():
        kept, other = sorted(map(root, pair), key=lambda station: (station not in parents, station))
        if kept != other and other not in parents:
            joins[other] = kept
    return places.with_columns(pl.col("station").replace({station: root(station) for station in joins}))


def report_stations(calls: pl.DataFrame, file: str, findings: Findings) -> None:
    """Reports which stops of these calls were made one station by a guess, and which may be one and are not."""
    stops = calls.unique("stop_id", keep="first", maintain_order=True)
    stops = stops.filter(pl.col("station").ne_missing(pl.col("parent_station")).any().over("station"))
    joined = stops.group_by("station", maintain_order=True).agg(
        pl.col("stop_name").drop_nulls().unique(maintain_order=True)
    )
    if names := [" and ".join(names) for names in joined["stop_name"] if len(names) > 1]:
        message = f"{len(names):,} stations are made of stops that lie close together and have no parent_station"
        findings.assume(f"{message}: {some(names, 3)}.", file)
    unplaced = stops.with_columns(name=_station_name()).drop_nulls("name")
    unplaced = unplaced.filter((~pl.col("is_placed").all() & (pl.col("station").n_unique() > 1)).over("name"))
    if unplaced.height:
        findings.warn(
            f"stops {some(unplaced.sort('name', 'stop_id')['stop_id'].to_list())} have namesakes, but no coordinates "
            "or parent_station to make one station of them, so the directions may share no section or turnaround.",
            file,
            remedy="Give them a parent_station.",
        )


def _station_name() -> pl.Expr:
    name = plain(pl.col("stop_name"))
    bare = name.str.replace_all(PLATFORM, "").str.replace_all(" +", " ").str.strip_chars()
    return pl.when(bare != "").then(bare).otherwise(name)


def _band(lat: str) -> pl.Expr:
    """Returns a stop's band of latitude. Stops side by side are in the same band, or in neighbouring ones."""
    return (pl.col(lat).radians() * EARTH_RADIUS_M / SIDE_BY_SIDE_M).floor().cast(pl.Int64)
