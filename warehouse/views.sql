-- What analysts query. The views hold no data, so they are made afresh after every migration. Any other view of
-- schemas/results/catalog.py shows the `core` table of its name. New columns go last: queries may rely on the order.

CREATE OR REPLACE VIEW kpi.runs AS
SELECT * EXCLUDE (settings, summary) FROM core.runs ORDER BY started_at;

CREATE OR REPLACE VIEW kpi.energy AS FROM core.stages;

CREATE OR REPLACE VIEW kpi.savings AS
WITH last_stages AS (
    FROM core.stages QUALIFY stage_number = max(stage_number) OVER (PARTITION BY run_id)
)
SELECT
    run_id,
    study,
    service_date,
    methods,
    finished_at,
    was.net_kwh AS net_before_kwh,
    new.net_kwh AS net_after_kwh,
    was.net_kwh - new.net_kwh AS saving_kwh,
    100 * sign(was.net_kwh) * (1 - new.net_kwh / nullif(was.net_kwh, 0)) AS saving_pct,
    was.traction_kwh - new.traction_kwh AS traction_saving_kwh,
    new.regen_used_kwh - was.regen_used_kwh AS regen_saving_kwh,
    round(saving_kwh - traction_saving_kwh - regen_saving_kwh, 3) + 0 AS other_saving_kwh,
    100 * sign(was.jittered_net_kwh) * (1 - new.jittered_net_kwh / nullif(was.jittered_net_kwh, 0))
        AS jittered_saving_pct,
    100 * (1 - new.peak_1s_kw / nullif(was.peak_1s_kw, 0)) AS peak_1s_cut_pct,
    100 * (1 - new.peak_900s_kw / nullif(was.peak_900s_kw, 0)) AS peak_900s_cut_pct,
    nullif(settings ->> '$.tariff.currency', '') AS currency,
    was.cost - new.cost AS cost_saving,
    was.co2_kg - new.co2_kg AS co2_saving_kg,
    coalesce(summary ->> '$.week.days_per_year', settings ->> '$.tariff.service_days_per_year')::DOUBLE
        AS service_days_per_year,
    (summary ->> '$.bound_net_kwh')::DOUBLE AS bound_net_kwh,
    (summary ->> '$.expected_saving_pct')::DOUBLE AS expected_saving_pct,
    (summary ->> '$.expected_saving_low_pct')::DOUBLE AS expected_saving_low_pct,
    (summary ->> '$.expected_saving_high_pct')::DOUBLE AS expected_saving_high_pct,
    was.expected_net_kwh AS expected_net_before_kwh,
    new.expected_net_kwh AS expected_net_after_kwh,
    100 * (1 - new.expected_peak_1s_kw / nullif(was.expected_peak_1s_kw, 0)) AS expected_peak_1s_cut_pct,
    100 * (1 - new.expected_peak_900s_kw / nullif(was.expected_peak_900s_kw, 0)) AS expected_peak_900s_cut_pct,
    was.expected_cost - new.expected_cost AS expected_cost_saving,
    was.expected_co2_kg - new.expected_co2_kg AS expected_co2_saving_kg,
    version_id,
    (summary ->> '$.operation.spread_s')::DOUBLE AS spread_s,
    (summary ->> '$.operation.persistence')::DOUBLE AS persistence,
    (summary ->> '$.timing_patterns.before')::BIGINT AS timing_patterns_before,
    (summary ->> '$.timing_patterns.after')::BIGINT AS timing_patterns_after,
    greatest(finished_at, reused_at) AS holds_since,
    (summary ->> '$.expected_added_delay_s')::DOUBLE AS expected_added_delay_s,
    (summary ->> '$.sensitivity_low_pct')::DOUBLE AS sensitivity_low_pct,
    (summary ->> '$.sensitivity_high_pct')::DOUBLE AS sensitivity_high_pct,
    (summary ->> '$.expected_saving_of_metered_pct')::DOUBLE AS expected_saving_of_metered_pct,
    summary ->> '$.week.week_id' AS week_id,
    summary ->> '$.week.day_type' AS day_type
FROM core.runs
LEFT JOIN (SELECT run_id, max(reused_at) AS reused_at FROM core.reuses GROUP BY run_id) USING (run_id)
JOIN core.stages AS was USING (run_id)
JOIN last_stages AS new USING (run_id)
WHERE runs.status = 'finished' AND command = 'run' AND was.stage_number = 0
ORDER BY finished_at;

-- The run of an option is no study's result, so it counts neither here nor in kpi.daily.
-- A result holds until newer ones of its study cover every day of the week on which it usually runs. A whole week covers
-- them all, and so does a periodic instance, which has no date.
CREATE OR REPLACE VIEW kpi.latest AS
WITH results AS (FROM kpi.savings ANTI JOIN core.options USING (run_id)),
counted AS (
    SELECT run_id, isodow(coalesce(dates.service_date, results.service_date)) AS weekday, count(*) AS days
    FROM results LEFT JOIN core.dates USING (run_id) GROUP BY ALL
), usual AS (
    FROM counted QUALIFY 2 * days >= max(days) OVER (PARTITION BY run_id)
), every_day AS (
    SELECT
        study, run_id, week_id, holds_since, day, coalesce(bool_or(weekday = day), true) AS is_usual,
        coalesce(week_id, run_id) AS result_id
    FROM results JOIN usual USING (run_id), range(1, 8) AS week(day) GROUP BY ALL
), newest AS (
    SELECT study, day, result_id FROM every_day WHERE is_usual OR week_id IS NOT NULL
    QUALIFY row_number() OVER (PARTITION BY study, day ORDER BY holds_since DESC, run_id) = 1
)
FROM results WHERE run_id IN (SELECT run_id FROM every_day JOIN newest USING (study, day, result_id) WHERE is_usual)
ORDER BY study, service_date;

CREATE OR REPLACE VIEW kpi.fleets AS FROM core.fleets ORDER BY run_id, trains;

CREATE OR REPLACE VIEW kpi.front AS FROM core.front ORDER BY run_id, weighting, level;

CREATE OR REPLACE VIEW kpi.peak_iterations AS FROM core.peak_iterations ORDER BY run_id, stage, iteration;

CREATE OR REPLACE VIEW kpi.comparisons AS
SELECT run_id, study, trials.* EXCLUDE (run_id) FROM core.trials JOIN core.runs USING (run_id)
WHERE command = 'compare' ORDER BY started_at, trial;

CREATE OR REPLACE VIEW kpi.sweeps AS
SELECT run_id, study, trials.* EXCLUDE (run_id) FROM core.trials JOIN core.runs USING (run_id)
WHERE command = 'sweep' ORDER BY started_at, trial;

CREATE OR REPLACE VIEW kpi.legs AS
SELECT
    legs.* EXCLUDE (expected_run_time_before_s, expected_dwell_before_s),
    departure_before_s // 3600 AS hour,
    was.length_m,
    was.traction_kwh AS traction_before_kwh,
    new.traction_kwh AS traction_after_kwh,
    was.regen_kwh AS regen_before_kwh,
    new.regen_kwh AS regen_after_kwh,
    expected_run_time_before_s,
    expected_dwell_before_s
FROM core.legs
JOIN core.profiles AS was ON was.run_id = legs.run_id AND was.run_time_s = run_time_before_s
    AND was.from_stop_id = legs.from_stop_id AND was.to_stop_id = legs.to_stop_id
    AND was.train IS NOT DISTINCT FROM legs.train
JOIN core.profiles AS new ON new.run_id = legs.run_id AND new.run_time_s = run_time_after_s
    AND new.from_stop_id = legs.from_stop_id AND new.to_stop_id = legs.to_stop_id
    AND new.train IS NOT DISTINCT FROM legs.train;

CREATE OR REPLACE VIEW kpi.power_curves AS
SELECT run_id, from_stop_id, to_stop_id, train, run_time_s, is_simulated, time_s, position_m, power_kw
FROM core.profiles JOIN core.curves USING (curve_id);

-- A newer feed with the same trips is not optimised again, but its dates count. Format 1 knew the studied date only.
CREATE OR REPLACE VIEW kpi.daily AS
WITH results AS (
    SELECT savings.*, problem_hash, summary -> '$.whole_day' AS whole
    FROM kpi.savings JOIN core.runs USING (run_id) ANTI JOIN core.options USING (run_id)
), problem_dates AS (
    SELECT DISTINCT study, problem_hash, dates.service_date FROM core.dates JOIN core.runs USING (run_id)
), applying AS (
    SELECT run_id, problem_dates.service_date FROM results JOIN problem_dates USING (study, problem_hash)
    UNION SELECT run_id, service_date FROM results WHERE service_date IS NOT NULL
), newest AS (
    SELECT study, applying.service_date, run_id FROM applying JOIN results USING (run_id)
    QUALIFY row_number() OVER (PARTITION BY study, applying.service_date ORDER BY holds_since DESC, run_id) = 1
), figures AS (
    SELECT
        run_id,
        coalesce((whole ->> '$.before.net_kwh')::DOUBLE, net_before_kwh) AS net_before_kwh,
        coalesce((whole ->> '$.after.net_kwh')::DOUBLE, net_after_kwh) AS net_after_kwh,
        coalesce((whole ->> '$.before.expected_net_kwh')::DOUBLE, expected_net_before_kwh) AS expected_net_before_kwh,
        coalesce((whole ->> '$.after.expected_net_kwh')::DOUBLE, expected_net_after_kwh) AS expected_net_after_kwh,
        coalesce(
            (whole ->> '$.before.expected_cost')::DOUBLE - (whole ->> '$.after.expected_cost')::DOUBLE,
            (whole ->> '$.before.cost')::DOUBLE - (whole ->> '$.after.cost')::DOUBLE,
            expected_cost_saving, cost_saving
        ) AS cost_saving,
        coalesce(
            (whole ->> '$.before.expected_co2_kg')::DOUBLE - (whole ->> '$.after.expected_co2_kg')::DOUBLE,
            (whole ->> '$.before.co2_kg')::DOUBLE - (whole ->> '$.after.co2_kg')::DOUBLE,
            expected_co2_saving_kg, co2_saving_kg
        ) AS co2_saving_kg
    FROM results
)
FROM newest JOIN figures USING (run_id) ORDER BY study, service_date;

CREATE OR REPLACE VIEW kpi.versions AS
SELECT version_id, study, ingested_at, product_version FROM core.versions ORDER BY ingested_at;

CREATE OR REPLACE VIEW kpi.timetables AS
WITH calls AS (FROM core.version_tables JOIN core.input_stop_times USING (table_hash) WHERE NOT is_faulty),
trips AS (FROM core.version_tables JOIN core.input_trips USING (table_hash) WHERE NOT is_faulty),
stops AS (FROM core.version_tables JOIN core.input_stops USING (table_hash) WHERE NOT is_faulty)
SELECT
    version_id, route_id, service_id, trip_id, stop_sequence, stop_id, stop_name,
    arrival_time AS arrival_s, departure_time AS departure_s
FROM calls JOIN trips USING (version_id, trip_id) LEFT JOIN stops USING (version_id, stop_id);

CREATE OR REPLACE VIEW kpi.trips AS
WITH calls AS (
    SELECT
        table_hash, trip_id, min(departure_time) AS departure_s,
        string_agg(stop_id, chr(10) ORDER BY stop_sequence) AS stops,
        string_agg(concat(arrival_time, '-', departure_time), ' ' ORDER BY stop_sequence) AS times
    FROM core.input_stop_times WHERE NOT is_faulty GROUP BY table_hash, trip_id
), periods AS (
    SELECT
        version_id, trip_id,
        string_agg(concat_ws('-', start_time, end_time, headway_secs), ' ' ORDER BY start_time) AS periods
    FROM core.version_tables JOIN core.input_frequencies USING (table_hash) GROUP BY version_id, trip_id
), trips AS (FROM core.version_tables JOIN core.input_trips USING (table_hash) WHERE NOT is_faulty)
SELECT
    version_id, route_id, service_id, trip_id, departure_s,
    md5(concat_ws(chr(10), route_id, service_id, stops)) AS stops_hash,
    md5(concat_ws(chr(10), times, periods)) AS times_hash
FROM core.version_tables JOIN calls USING (table_hash) JOIN trips USING (version_id, trip_id)
LEFT JOIN periods USING (version_id, trip_id);

CREATE OR REPLACE VIEW kpi.trip_changes AS
WITH steps AS (
    SELECT study, version_id, started_at AS since FROM core.runs
    UNION ALL SELECT study, version_id, reused_at FROM core.reuses JOIN core.runs USING (run_id)
), pairs AS (
    SELECT DISTINCT * FROM (
        SELECT study, lag(version_id) OVER (PARTITION BY study ORDER BY since) AS from_version_id,
            version_id AS to_version_id
        FROM steps WHERE version_id IN (SELECT version_id FROM core.versions)
    ) WHERE from_version_id <> to_version_id
), was AS (FROM pairs JOIN kpi.trips ON version_id = from_version_id),
new AS (FROM pairs JOIN kpi.trips ON version_id = to_version_id)
SELECT
    study, from_version_id, to_version_id, coalesce(new.route_id, was.route_id) AS route_id, trip_id,
    CASE
        WHEN was.version_id IS NULL THEN 'added'
        WHEN new.version_id IS NULL THEN 'removed'
        WHEN was.stops_hash <> new.stops_hash THEN 'altered'
        ELSE 'retimed'
    END AS change,
    was.departure_s AS departure_before_s,
    new.departure_s AS departure_after_s
FROM was FULL JOIN new USING (study, from_version_id, to_version_id, trip_id)
WHERE was.stops_hash IS DISTINCT FROM new.stops_hash OR was.times_hash IS DISTINCT FROM new.times_hash;

-- A run of a study with meters calibrates too. One of an option only carries the study's calibration.
CREATE OR REPLACE VIEW kpi.metered AS
WITH newest AS (
    SELECT study, arg_max(run_id, finished_at) AS run_id FROM core.runs ANTI JOIN core.options USING (run_id)
    WHERE status = 'finished' AND run_id IN (SELECT run_id FROM core.metered) GROUP BY study
)
SELECT
    study, meter_id, to_timestamp(epoch(starts_at)) AS starts_at, metered_kwh, modelled_kwh,
    metered.* EXCLUDE (meter_id, starts_at, metered_kwh, modelled_kwh)
FROM newest JOIN core.metered USING (run_id) ORDER BY study, meter_id, metered.starts_at;
