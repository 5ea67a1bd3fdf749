-- What analysts query. The views hold no data, so they are made afresh after every migration.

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
    100 * (1 - new.net_kwh / nullif(was.net_kwh, 0)) AS saving_pct,
    was.traction_kwh - new.traction_kwh AS traction_saving_kwh,
    new.regen_used_kwh - was.regen_used_kwh AS regen_saving_kwh,
    round(saving_kwh - traction_saving_kwh - regen_saving_kwh, 3) + 0 AS other_saving_kwh,
    100 * (1 - new.jittered_net_kwh / nullif(was.jittered_net_kwh, 0)) AS jittered_saving_pct,
    100 * (1 - new.peak_1s_kw / nullif(was.peak_1s_kw, 0)) AS peak_1s_cut_pct,
    100 * (1 - new.peak_900s_kw / nullif(was.peak_900s_kw, 0)) AS peak_900s_cut_pct,
    nullif(settings ->> '$.tariff.currency', '') AS currency,
    was.cost - new.cost AS cost_saving,
    was.co2_kg - new.co2_kg AS co2_saving_kg,
    (settings ->> '$.tariff.service_days_per_year')::DOUBLE AS service_days_per_year,
    (summary ->> '$.bound_net_kwh')::DOUBLE AS bound_net_kwh
FROM core.runs
JOIN core.stages AS was USING (run_id)
JOIN last_stages AS new USING (run_id)
WHERE runs.status = 'finished' AND command = 'run' AND was.stage_number = 0
ORDER BY finished_at;

CREATE OR REPLACE VIEW kpi.latest AS
FROM kpi.savings QUALIFY row_number() OVER (PARTITION BY study ORDER BY finished_at DESC, run_id) = 1 ORDER BY study;

CREATE OR REPLACE VIEW kpi.sections AS FROM core.sections;

CREATE OR REPLACE VIEW kpi.substations AS FROM core.substations;

CREATE OR REPLACE VIEW kpi.quarter_hours AS FROM core.quarter_hours;

CREATE OR REPLACE VIEW kpi.changes AS FROM core.changes;

CREATE OR REPLACE VIEW kpi.fits AS FROM core.fits;

CREATE OR REPLACE VIEW kpi.findings AS FROM core.findings;

CREATE OR REPLACE VIEW kpi.minutes AS FROM core.minutes;

CREATE OR REPLACE VIEW kpi.busiest_seconds AS FROM core.busiest_seconds;

CREATE OR REPLACE VIEW kpi.load_duration AS FROM core.load_duration;

CREATE OR REPLACE VIEW kpi.section_hours AS FROM core.section_hours;

CREATE OR REPLACE VIEW kpi.section_sizes AS FROM core.section_sizes;

CREATE OR REPLACE VIEW kpi.time_changes AS FROM core.time_changes;

CREATE OR REPLACE VIEW kpi.slack AS FROM core.slack;

CREATE OR REPLACE VIEW kpi.line_stations AS FROM core.line_stations;

CREATE OR REPLACE VIEW kpi.movements AS FROM core.movements;

CREATE OR REPLACE VIEW kpi.fit_samples AS FROM core.fit_samples;

CREATE OR REPLACE VIEW kpi.fleets AS FROM core.fleets ORDER BY run_id, trains;

CREATE OR REPLACE VIEW kpi.front AS FROM core.front ORDER BY run_id, weighting, level;

CREATE OR REPLACE VIEW kpi.peak_iterations AS FROM core.peak_iterations ORDER BY run_id, stage, iteration;

CREATE OR REPLACE VIEW kpi.comparisons AS
SELECT run_id, study, trials.* EXCLUDE (run_id) FROM core.trials JOIN core.runs USING (run_id)
WHERE command = 'compare' ORDER BY started_at, trial;

CREATE OR REPLACE VIEW kpi.sweeps AS
SELECT run_id, study, trials.* EXCLUDE (run_id) FROM core.trials JOIN core.runs USING (run_id)
WHERE command = 'sweep' ORDER BY started_at, trial;

CREATE OR REPLACE VIEW kpi.stress AS FROM core.stress;

CREATE OR REPLACE VIEW kpi.stress_days AS FROM core.stress_days;
