-- A released migration is never edited: a change of format is the next numbered file.

CREATE SCHEMA IF NOT EXISTS raw;
CREATE SCHEMA IF NOT EXISTS core;
CREATE SCHEMA IF NOT EXISTS kpi;

CREATE TABLE raw.files (
    content_hash VARCHAR,
    size_bytes BIGINT,
    gzipped BLOB
);

CREATE TABLE raw.stops (
    content_hash VARCHAR,
    line BIGINT,
    stop_id VARCHAR,
    stop_name VARCHAR,
    stop_lat VARCHAR,
    stop_lon VARCHAR,
    parent_station VARCHAR
);

CREATE TABLE raw.routes (
    content_hash VARCHAR,
    line BIGINT,
    route_id VARCHAR,
    route_short_name VARCHAR,
    route_long_name VARCHAR,
    route_type VARCHAR
);

CREATE TABLE raw.trips (
    content_hash VARCHAR,
    line BIGINT,
    route_id VARCHAR,
    service_id VARCHAR,
    trip_id VARCHAR,
    block_id VARCHAR
);

CREATE TABLE raw.stop_times (
    content_hash VARCHAR,
    line BIGINT,
    trip_id VARCHAR,
    arrival_time VARCHAR,
    departure_time VARCHAR,
    stop_id VARCHAR,
    stop_sequence VARCHAR,
    pickup_type VARCHAR,
    drop_off_type VARCHAR,
    shape_dist_traveled VARCHAR
);

CREATE TABLE raw.calendar (
    content_hash VARCHAR,
    line BIGINT,
    service_id VARCHAR,
    monday VARCHAR,
    tuesday VARCHAR,
    wednesday VARCHAR,
    thursday VARCHAR,
    friday VARCHAR,
    saturday VARCHAR,
    sunday VARCHAR,
    start_date VARCHAR,
    end_date VARCHAR
);

CREATE TABLE raw.calendar_dates (
    content_hash VARCHAR,
    line BIGINT,
    service_id VARCHAR,
    date VARCHAR,
    exception_type VARCHAR
);

CREATE TABLE raw.frequencies (
    content_hash VARCHAR,
    line BIGINT,
    trip_id VARCHAR,
    start_time VARCHAR,
    end_time VARCHAR,
    headway_secs VARCHAR
);

CREATE TABLE raw.transfers (
    content_hash VARCHAR,
    line BIGINT,
    from_stop_id VARCHAR,
    to_stop_id VARCHAR,
    from_route_id VARCHAR,
    to_route_id VARCHAR,
    from_trip_id VARCHAR,
    to_trip_id VARCHAR,
    transfer_type VARCHAR,
    min_transfer_time VARCHAR
);

CREATE TABLE raw.power (
    content_hash VARCHAR,
    line BIGINT,
    from_stop_id VARCHAR,
    to_stop_id VARCHAR,
    run_time_s VARCHAR,
    time_s VARCHAR,
    position_m VARCHAR,
    power_kw VARCHAR,
    train VARCHAR,
    measurement VARCHAR
);

CREATE TABLE raw.sections (
    content_hash VARCHAR,
    line BIGINT,
    stop_id VARCHAR,
    section_id VARCHAR
);

CREATE TABLE raw.track (
    content_hash VARCHAR,
    line BIGINT,
    from_stop_id VARCHAR,
    to_stop_id VARCHAR,
    start_m VARCHAR,
    gradient_permille VARCHAR,
    speed_limit_kmh VARCHAR,
    radius_m VARCHAR,
    length_m VARCHAR
);

CREATE TABLE raw.connections (
    content_hash VARCHAR,
    line BIGINT,
    from_trip_id VARCHAR,
    from_stop_id VARCHAR,
    to_trip_id VARCHAR,
    to_stop_id VARCHAR,
    min_s VARCHAR,
    max_s VARCHAR
);

CREATE TABLE raw.substations (
    content_hash VARCHAR,
    line BIGINT,
    substation_id VARCHAR,
    stop_id VARCHAR,
    towards_stop_id VARCHAR,
    offset_m VARCHAR,
    route_id VARCHAR,
    no_load_v VARCHAR,
    resistance_ohm VARCHAR,
    reversible VARCHAR
);

CREATE TABLE raw.delays (
    content_hash VARCHAR,
    line BIGINT,
    delay_s VARCHAR,
    route_id VARCHAR,
    trip_id VARCHAR,
    stop_id VARCHAR
);

CREATE TABLE raw.periodic_config (
    content_hash VARCHAR,
    line BIGINT,
    config_key VARCHAR,
    value VARCHAR
);

CREATE TABLE raw.periodic_events (
    content_hash VARCHAR,
    line BIGINT,
    event_id VARCHAR,
    type VARCHAR,
    stop_id VARCHAR,
    line_id VARCHAR,
    line_direction VARCHAR,
    line_freq_repetition VARCHAR
);

CREATE TABLE raw.periodic_activities (
    content_hash VARCHAR,
    line BIGINT,
    activity_index VARCHAR,
    type VARCHAR,
    from_event VARCHAR,
    to_event VARCHAR,
    lower_bound VARCHAR,
    upper_bound VARCHAR
);

CREATE TABLE raw.periodic_timetable (
    content_hash VARCHAR,
    line BIGINT,
    event_id VARCHAR,
    time VARCHAR
);

CREATE TABLE core.format (
    version BIGINT,
    applied_at TIMESTAMP
);

CREATE TABLE core.trials (
    run_id VARCHAR,
    trial BIGINT,
    method VARCHAR,
    changed VARCHAR,
    status VARCHAR,
    error VARCHAR,
    service_date DATE,
    trips BIGINT,
    seconds DOUBLE,
    net_before_kwh DOUBLE,
    saving_pct DOUBLE,
    traction_saving_kwh DOUBLE,
    regen_saving_kwh DOUBLE,
    jittered_saving_pct DOUBLE,
    predicted_net_kwh DOUBLE,
    predicted VARCHAR,
    traction_kwh DOUBLE,
    regen_kwh DOUBLE,
    regen_used_kwh DOUBLE,
    net_kwh DOUBLE,
    peak_1s_kw DOUBLE,
    peak_60s_kw DOUBLE,
    peak_300s_kw DOUBLE,
    peak_900s_kw DOUBLE,
    pairs BIGINT,
    overlap_s BIGINT,
    jittered_net_kwh DOUBLE,
    line_loss_kwh DOUBLE,
    resistor_kwh DOUBLE,
    auxiliary_kwh DOUBLE,
    returned_kwh DOUBLE,
    unserved_kwh DOUBLE,
    min_voltage_v DOUBLE,
    max_voltage_v DOUBLE,
    energy_cost DOUBLE,
    demand_cost DOUBLE,
    cost DOUBLE,
    co2_kg DOUBLE
);

CREATE TABLE core.runs (
    run_id VARCHAR,
    study VARCHAR,
    service_date DATE,
    methods VARCHAR,
    status VARCHAR,
    started_at TIMESTAMP,
    finished_at TIMESTAMP,
    input_hash VARCHAR,
    problem_hash VARCHAR,
    basis_hash VARCHAR,
    command VARCHAR,
    product_version VARCHAR,
    error VARCHAR,
    pruned_at TIMESTAMP,
    settings VARCHAR,
    summary VARCHAR
);

CREATE TABLE core.run_files (
    run_id VARCHAR,
    role VARCHAR,
    name VARCHAR,
    content_hash VARCHAR
);

CREATE TABLE core.stages (
    run_id VARCHAR,
    stage VARCHAR,
    stage_number BIGINT,
    status VARCHAR,
    seconds DOUBLE,
    traction_kwh DOUBLE,
    regen_kwh DOUBLE,
    regen_used_kwh DOUBLE,
    net_kwh DOUBLE,
    peak_1s_kw DOUBLE,
    peak_60s_kw DOUBLE,
    peak_300s_kw DOUBLE,
    peak_900s_kw DOUBLE,
    pairs BIGINT,
    overlap_s BIGINT,
    jittered_net_kwh DOUBLE,
    line_loss_kwh DOUBLE,
    resistor_kwh DOUBLE,
    auxiliary_kwh DOUBLE,
    returned_kwh DOUBLE,
    unserved_kwh DOUBLE,
    min_voltage_v DOUBLE,
    max_voltage_v DOUBLE,
    energy_cost DOUBLE,
    demand_cost DOUBLE,
    cost DOUBLE,
    co2_kg DOUBLE,
    predicted_net_kwh DOUBLE,
    predicted VARCHAR
);

CREATE TABLE core.sections (
    run_id VARCHAR,
    stage VARCHAR,
    section_id VARCHAR,
    traction_kwh DOUBLE,
    regen_kwh DOUBLE,
    regen_used_kwh DOUBLE,
    net_kwh DOUBLE,
    peak_1s_kw DOUBLE,
    peak_60s_kw DOUBLE,
    peak_300s_kw DOUBLE,
    peak_900s_kw DOUBLE,
    pairs BIGINT,
    overlap_s BIGINT,
    line_loss_kwh DOUBLE,
    resistor_kwh DOUBLE,
    auxiliary_kwh DOUBLE,
    returned_kwh DOUBLE,
    unserved_kwh DOUBLE,
    min_voltage_v DOUBLE,
    max_voltage_v DOUBLE
);

CREATE TABLE core.substations (
    run_id VARCHAR,
    stage VARCHAR,
    substation_id VARCHAR,
    section_id VARCHAR,
    stop_id VARCHAR,
    drawn_kwh DOUBLE,
    returned_kwh DOUBLE,
    net_kwh DOUBLE,
    peak_1s_kw DOUBLE,
    peak_60s_kw DOUBLE,
    peak_300s_kw DOUBLE,
    peak_900s_kw DOUBLE
);

CREATE TABLE core.quarter_hours (
    run_id VARCHAR,
    stage VARCHAR,
    starts_at TIMESTAMP,
    starts_s BIGINT,
    mean_kw DOUBLE
);

CREATE TABLE core.changes (
    run_id VARCHAR,
    route_id VARCHAR,
    trip_id VARCHAR,
    stop_sequence BIGINT,
    stop_id VARCHAR,
    original_arrival VARCHAR,
    original_departure VARCHAR,
    new_arrival VARCHAR,
    new_departure VARCHAR,
    original_arrival_s BIGINT,
    original_departure_s BIGINT,
    new_arrival_s BIGINT,
    new_departure_s BIGINT,
    arrival_shift_s BIGINT,
    departure_shift_s BIGINT
);

CREATE TABLE core.fits (
    run_id VARCHAR,
    from_stop_id VARCHAR,
    to_stop_id VARCHAR,
    train VARCHAR,
    quantity VARCHAR,
    partner_from_stop_id VARCHAR,
    partner_to_stop_id VARCHAR,
    partner_train VARCHAR,
    slope DOUBLE,
    intercept DOUBLE,
    r_squared DOUBLE,
    samples BIGINT
);

CREATE TABLE core.findings (
    run_id VARCHAR,
    severity VARCHAR,
    file VARCHAR,
    line BIGINT,
    message VARCHAR,
    remedy VARCHAR
);

CREATE TABLE core.fleets (
    run_id VARCHAR,
    study VARCHAR,
    trains BIGINT,
    is_chosen BOOLEAN,
    status VARCHAR,
    seconds DOUBLE,
    headway_s BIGINT,
    cycle_s BIGINT,
    journey_s DOUBLE,
    traction_kwh DOUBLE,
    regen_kwh DOUBLE,
    regen_used_kwh DOUBLE,
    net_kwh DOUBLE,
    auxiliary_kwh DOUBLE,
    total_kwh DOUBLE,
    per_trip_kwh DOUBLE,
    per_hour_kwh DOUBLE,
    peak_1s_kw DOUBLE,
    plain_net_kwh DOUBLE,
    bound_net_kwh DOUBLE
);

CREATE TABLE core.front (
    run_id VARCHAR,
    weighting VARCHAR,
    run_weight DOUBLE,
    dwell_weight DOUBLE,
    headway_weight DOUBLE,
    level BIGINT,
    status VARCHAR,
    min_robustness_s DOUBLE,
    robustness_s DOUBLE,
    pairs BIGINT,
    overlap_s BIGINT,
    net_kwh DOUBLE,
    peak_1s_kw DOUBLE
);

CREATE TABLE core.peak_iterations (
    run_id VARCHAR,
    stage VARCHAR,
    iteration BIGINT,
    moved VARCHAR,
    window_s BIGINT,
    peak_kw DOUBLE,
    best_peak_kw DOUBLE,
    is_kept BOOLEAN,
    overlap_s BIGINT,
    net_kwh DOUBLE,
    elapsed_s DOUBLE
);

CREATE TABLE core.minutes (
    run_id VARCHAR,
    stage VARCHAR,
    starts_s BIGINT,
    mean_kw DOUBLE,
    least_kw DOUBLE,
    most_kw DOUBLE
);

CREATE TABLE core.busiest_seconds (
    run_id VARCHAR,
    stage VARCHAR,
    starts_s BIGINT,
    mean_kw DOUBLE
);

CREATE TABLE core.load_duration (
    run_id VARCHAR,
    stage VARCHAR,
    duration_s BIGINT,
    supply_kw DOUBLE
);

CREATE TABLE core.section_hours (
    run_id VARCHAR,
    stage VARCHAR,
    section_id VARCHAR,
    hour BIGINT,
    net_kwh DOUBLE
);

CREATE TABLE core.section_sizes (
    run_id VARCHAR,
    layout VARCHAR,
    sections BIGINT,
    net_before_kwh DOUBLE,
    net_after_kwh DOUBLE,
    saving_pct DOUBLE
);

CREATE TABLE core.time_changes (
    run_id VARCHAR,
    quantity VARCHAR,
    change_s BIGINT,
    count BIGINT
);

CREATE TABLE core.slack (
    run_id VARCHAR,
    stage VARCHAR,
    rule VARCHAR,
    bounds BIGINT,
    at_least BIGINT,
    at_most BIGINT,
    shortest_s BIGINT,
    median_slack_s DOUBLE,
    mean_slack_s DOUBLE
);

CREATE TABLE core.line_stations (
    run_id VARCHAR,
    line BIGINT,
    route_id VARCHAR,
    station_id VARCHAR,
    station_name VARCHAR,
    section_id VARCHAR,
    position_pct DOUBLE
);

CREATE TABLE core.movements (
    run_id VARCHAR,
    stage VARCHAR,
    trip_id VARCHAR,
    path BIGINT,
    from_station_id VARCHAR,
    to_station_id VARCHAR,
    starts_s BIGINT,
    run_time_s BIGINT,
    accelerating_start_s BIGINT,
    accelerating_end_s BIGINT,
    braking_start_s BIGINT,
    braking_end_s BIGINT,
    accelerating_start_pct BIGINT,
    accelerating_end_pct BIGINT,
    braking_start_pct BIGINT,
    braking_end_pct BIGINT
);

CREATE TABLE core.fit_samples (
    run_id VARCHAR,
    from_stop_id VARCHAR,
    to_stop_id VARCHAR,
    train VARCHAR,
    quantity VARCHAR,
    partner_from_stop_id VARCHAR,
    partner_to_stop_id VARCHAR,
    partner_train VARCHAR,
    time_s DOUBLE,
    value DOUBLE
);

CREATE TABLE core.stress (
    run_id VARCHAR,
    study VARCHAR,
    optimize_run_id VARCHAR,
    figure VARCHAR,
    days BIGINT,
    before DOUBLE,
    before_low DOUBLE,
    before_high DOUBLE,
    after DOUBLE,
    after_low DOUBLE,
    after_high DOUBLE,
    difference DOUBLE,
    difference_low DOUBLE,
    difference_high DOUBLE
);

CREATE TABLE core.stress_days (
    run_id VARCHAR,
    day BIGINT,
    timetable VARCHAR,
    entrance_delays BIGINT,
    periods BIGINT,
    delayed_events BIGINT,
    total_delay_s BIGINT,
    mean_delay_s DOUBLE,
    max_delay_s BIGINT,
    recovery_s DOUBLE,
    periods_to_recover BIGINT,
    pairs DOUBLE,
    overlap_s DOUBLE,
    net_kwh DOUBLE,
    peak_1s_kw DOUBLE,
    peak_60s_kw DOUBLE,
    peak_300s_kw DOUBLE,
    peak_900s_kw DOUBLE
);
