-- Written by warehouse/next_format.py. Once released it is never edited.

ALTER TABLE raw.substations ADD COLUMN "meter_id" VARCHAR;

ALTER TABLE raw.substations ADD COLUMN "inverter_kw" VARCHAR;

ALTER TABLE raw.substations ADD COLUMN "inverter_efficiency" VARCHAR;

ALTER TABLE raw.substations ADD COLUMN "storage_kwh" VARCHAR;

ALTER TABLE raw.substations ADD COLUMN "storage_kw" VARCHAR;

ALTER TABLE raw.substations ADD COLUMN "storage_efficiency" VARCHAR;

CREATE TABLE raw.windows (
    "content_hash" VARCHAR,
    "line" BIGINT,
    "rule" VARCHAR,
    "trip_id" VARCHAR,
    "stop_id" VARCHAR,
    "min_s" VARCHAR,
    "max_s" VARCHAR,
    "min_pct" VARCHAR,
    "max_pct" VARCHAR
);

CREATE TABLE raw.platform_pairs (
    "content_hash" VARCHAR,
    "line" BIGINT,
    "from_stop_id" VARCHAR,
    "to_stop_id" VARCHAR
);

CREATE TABLE raw.energy_records (
    "content_hash" VARCHAR,
    "line" BIGINT,
    "from_stop_id" VARCHAR,
    "to_stop_id" VARCHAR,
    "run_time_s" VARCHAR,
    "traction_kwh" VARCHAR,
    "train" VARCHAR,
    "units" VARCHAR
);

ALTER TABLE raw.stop_visits ADD COLUMN "stop_name" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "schedule_arrival_time" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "units" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "arrival_status" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "departure_status" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "is_added" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "is_cancelled" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "is_skipped" VARCHAR;

CREATE TABLE raw.readings (
    "content_hash" VARCHAR,
    "line" BIGINT,
    "meter_id" VARCHAR,
    "start" VARCHAR,
    "end" VARCHAR,
    "stamp" VARCHAR,
    "period" VARCHAR,
    "periods" VARCHAR,
    "value" VARCHAR,
    "unit" VARCHAR,
    "kind" VARCHAR,
    "direction" VARCHAR
);

ALTER TABLE core.trials ADD COLUMN "expected_on_time_pct" DOUBLE;

ALTER TABLE core.trials ADD COLUMN "hardware_loss_kwh" DOUBLE;

ALTER TABLE core.trials ADD COLUMN "expected_added_delay_s" DOUBLE;

ALTER TABLE core.stages ADD COLUMN "expected_on_time_pct" DOUBLE;

ALTER TABLE core.stages ADD COLUMN "hardware_loss_kwh" DOUBLE;

ALTER TABLE core.sections ADD COLUMN "hardware_loss_kwh" DOUBLE;

ALTER TABLE core.substations ADD COLUMN "meter_id" VARCHAR;

CREATE TABLE core.substation_quarter_hours (
    "run_id" VARCHAR,
    "stage" VARCHAR,
    "substation_id" VARCHAR,
    "meter_id" VARCHAR,
    "starts_at" TIMESTAMP,
    "starts_s" BIGINT,
    "mean_kw" DOUBLE,
    "peak_1s_kw" DOUBLE
);

CREATE TABLE core.sensitivity (
    "run_id" VARCHAR,
    "input" VARCHAR,
    "value" VARCHAR,
    "expected_saving_pct" DOUBLE,
    "expected_added_delay_s" DOUBLE,
    "measurement" VARCHAR
);

CREATE TABLE core.ranked_changes (
    "run_id" VARCHAR,
    "rank" BIGINT,
    "route_id" VARCHAR,
    "direction" BIGINT,
    "towards" VARCHAR,
    "station_id" VARCHAR,
    "station_name" VARCHAR,
    "starts_s" BIGINT,
    "ends_s" BIGINT,
    "trips" BIGINT,
    "run_change_s" DOUBLE,
    "dwell_change_s" DOUBLE,
    "departure_shift_s" DOUBLE,
    "share_pct" DOUBLE,
    "summed_pct" DOUBLE,
    "saving_kwh" DOUBLE
);

CREATE TABLE core.ride_times (
    "run_id" VARCHAR,
    "from_station_id" VARCHAR,
    "to_station_id" VARCHAR,
    "from_station_name" VARCHAR,
    "to_station_name" VARCHAR,
    "rides" BIGINT,
    "mean_before_s" DOUBLE,
    "mean_change_s" DOUBLE,
    "least_change_s" BIGINT,
    "most_change_s" BIGINT
);

CREATE TABLE core.early_departures (
    "run_id" VARCHAR,
    "route_id" VARCHAR,
    "station_id" VARCHAR,
    "station_name" VARCHAR,
    "towards" VARCHAR,
    "departures" BIGINT,
    "earlier" BIGINT,
    "mean_earlier_s" DOUBLE,
    "most_earlier_s" BIGINT
);

CREATE TABLE core.applied_scopes (
    "run_id" VARCHAR,
    "kind" VARCHAR,
    "number" BIGINT,
    "trips" BIGINT,
    "calls" BIGINT
);

CREATE TABLE core.options (
    "name" VARCHAR,
    "expected_saving_pct" DOUBLE,
    "sensitivity_low_pct" DOUBLE,
    "sensitivity_high_pct" DOUBLE,
    "expected_added_delay_s" DOUBLE,
    "departures_moved" BIGINT,
    "timing_patterns" BIGINT,
    "yearly_saving" DOUBLE,
    "payback_years" DOUBLE,
    "run_id" VARCHAR,
    "options_run_id" VARCHAR,
    "study" VARCHAR,
    "status" VARCHAR,
    "error" VARCHAR,
    "changed" VARCHAR,
    "expected_saving_low_pct" DOUBLE,
    "expected_saving_high_pct" DOUBLE,
    "saving_pct" DOUBLE,
    "trip_starts_moved" BIGINT,
    "dwells_cut" BIGINT,
    "yearly_saving_kwh" DOUBLE,
    "capital_cost" DOUBLE,
    "net_present_value" DOUBLE,
    "discount_rate" DOUBLE,
    "life_years" DOUBLE,
    "rank" BIGINT,
    "without_retiming_pct" DOUBLE,
    "placed" VARCHAR,
    "placing" VARCHAR,
    "currency" VARCHAR
);

CREATE TABLE core.driving (
    "run_id" VARCHAR,
    "from_stop_id" VARCHAR,
    "to_stop_id" VARCHAR,
    "train" VARCHAR,
    "run_time_s" BIGINT,
    "mode" VARCHAR,
    "from_m" DOUBLE,
    "to_m" DOUBLE,
    "to_kmh" DOUBLE,
    "traction_kwh" DOUBLE,
    "to_s" DOUBLE,
    "phase" BIGINT
);

CREATE TABLE core.driving_cards (
    "run_id" VARCHAR,
    "route_id" VARCHAR,
    "direction" BIGINT,
    "place" BIGINT,
    "from_stop_id" VARCHAR,
    "to_stop_id" VARCHAR,
    "train" VARCHAR,
    "from_stop_name" VARCHAR,
    "to_stop_name" VARCHAR,
    "length_m" DOUBLE,
    "run_time_s" BIGINT,
    "runs" BIGINT,
    "speed_kmh" DOUBLE,
    "coast_m" VARCHAR,
    "early_s" DOUBLE,
    "traction_kwh" DOUBLE,
    "card_traction_kwh" DOUBLE
);

CREATE TABLE core.speeds (
    "run_id" VARCHAR,
    "stage" VARCHAR,
    "route_id" VARCHAR,
    "direction" BIGINT,
    "position_m" DOUBLE,
    "speed_kmh" DOUBLE,
    "stop_name" VARCHAR
);

CREATE TABLE core.hardware (
    "run_id" VARCHAR,
    "stage" VARCHAR,
    "substation_id" VARCHAR,
    "stop_id" VARCHAR,
    "kind" VARCHAR,
    "rated_kw" DOUBLE,
    "capacity_kwh" DOUBLE,
    "efficiency" DOUBLE,
    "taken_kwh" DOUBLE,
    "delivered_kwh" DOUBLE,
    "loss_kwh" DOUBLE,
    "cycles" DOUBLE,
    "peak_kw" DOUBLE,
    "at_limit_s" BIGINT,
    "full_s" BIGINT
);

CREATE TABLE core.store_charge (
    "run_id" VARCHAR,
    "stage" VARCHAR,
    "substation_id" VARCHAR,
    "starts_s" BIGINT,
    "least_kwh" DOUBLE,
    "mean_kwh" DOUBLE,
    "most_kwh" DOUBLE
);

CREATE TABLE core.bill (
    "run_id" VARCHAR,
    "stage" VARCHAR,
    "meter_id" VARCHAR,
    "item" VARCHAR,
    "applies" VARCHAR,
    "energy_kwh" DOUBLE,
    "peak_kw" DOUBLE,
    "cost" DOUBLE
);

CREATE TABLE core.usual_times (
    "run_id" VARCHAR,
    "from_stop_id" VARCHAR,
    "to_stop_id" VARCHAR,
    "hour" BIGINT,
    "observed_legs" BIGINT,
    "planned_run_s" DOUBLE,
    "planned_dwell_s" DOUBLE,
    "usual_run_s" DOUBLE,
    "usual_dwell_s" DOUBLE,
    "usual_delay_s" DOUBLE,
    "need_mean_s" DOUBLE,
    "need_p10_s" DOUBLE,
    "need_p50_s" DOUBLE,
    "need_p90_s" DOUBLE
);

CREATE TABLE core.start_delays (
    "run_id" VARCHAR,
    "from_stop_id" VARCHAR,
    "to_stop_id" VARCHAR,
    "delay_mean_s" DOUBLE,
    "delay_p10_s" DOUBLE,
    "delay_p50_s" DOUBLE,
    "delay_p90_s" DOUBLE
);

CREATE TABLE core.earlier_times (
    "run_id" VARCHAR,
    "exported_by" VARCHAR,
    "trip_id" VARCHAR,
    "stop_sequence" BIGINT,
    "stop_id" VARCHAR,
    "arrival_s" BIGINT,
    "departure_s" BIGINT,
    "earlier_arrival_s" BIGINT,
    "earlier_departure_s" BIGINT
);

CREATE TABLE core.metered (
    "run_id" VARCHAR,
    "meter_id" VARCHAR,
    "starts_at" TIMESTAMP,
    "local_time" TIMESTAMP,
    "role" VARCHAR,
    "metered_kwh" DOUBLE,
    "modelled_kwh" DOUBLE,
    "trains_kwh" DOUBLE,
    "standing_kwh" DOUBLE,
    "other_kwh" DOUBLE,
    "baseline_kwh" DOUBLE
);

CREATE TABLE core.metered_days (
    "run_id" VARCHAR,
    "date" DATE,
    "role" VARCHAR,
    "metered_kwh" DOUBLE,
    "modelled_kwh" DOUBLE,
    "baseline_kwh" DOUBLE,
    "unit_km" DOUBLE,
    "trips" BIGINT,
    "planned_trips" BIGINT,
    "missing_trips" BIGINT,
    "filled_calls" BIGINT,
    "unknown_runs" BIGINT,
    "too_fast_runs" BIGINT
);

CREATE TABLE core.meter_factors (
    "run_id" VARCHAR,
    "factor" VARCHAR,
    "value" DOUBLE,
    "low" DOUBLE,
    "high" DOUBLE,
    "physical" DOUBLE,
    "is_separated" BOOLEAN
);

CREATE TABLE core.meter_errors (
    "run_id" VARCHAR,
    "meter_id" VARCHAR,
    "model" VARCHAR,
    "bias_pct" DOUBLE,
    "cv_rmse_quarter_hour_pct" DOUBLE,
    "cv_rmse_hour_pct" DOUBLE,
    "cv_rmse_day_pct" DOUBLE
);

CREATE TABLE core.measurements (
    "run_id" VARCHAR,
    "study" VARCHAR,
    "saving_pct" DOUBLE,
    "low_pct" DOUBLE,
    "high_pct" DOUBLE,
    "new_days" BIGINT,
    "old_days" BIGINT,
    "design" VARCHAR,
    "placebos" BIGINT,
    "placebos_held" BIGINT,
    "widening" DOUBLE
);

CREATE TABLE core.measured_days (
    "run_id" VARCHAR,
    "date" DATE,
    "is_new" BOOLEAN,
    "metered_kwh" DOUBLE,
    "usual_kwh" DOUBLE
);

CREATE TABLE core.trial_plans (
    "run_id" VARCHAR,
    "study" VARCHAR,
    "days" BIGINT,
    "detectable_pct" DOUBLE,
    "expected_pct" DOUBLE
);

ALTER TABLE core.legs ADD COLUMN "expected_run_time_before_s" DOUBLE;

ALTER TABLE core.legs ADD COLUMN "expected_dwell_before_s" DOUBLE;

ALTER TABLE core.input_substations ADD COLUMN "meter_id" VARCHAR;

ALTER TABLE core.input_substations ADD COLUMN "inverter_kw" DOUBLE;

ALTER TABLE core.input_substations ADD COLUMN "inverter_efficiency" DOUBLE;

ALTER TABLE core.input_substations ADD COLUMN "storage_kwh" DOUBLE;

ALTER TABLE core.input_substations ADD COLUMN "storage_kw" DOUBLE;

ALTER TABLE core.input_substations ADD COLUMN "storage_efficiency" DOUBLE;

CREATE TABLE core.input_windows (
    "table_hash" VARCHAR,
    "line" BIGINT,
    "rule" VARCHAR,
    "trip_id" VARCHAR,
    "stop_id" VARCHAR,
    "min_s" BIGINT,
    "max_s" BIGINT,
    "min_pct" DOUBLE,
    "max_pct" DOUBLE,
    "is_faulty" BOOLEAN
);

CREATE TABLE core.input_platform_pairs (
    "table_hash" VARCHAR,
    "line" BIGINT,
    "from_stop_id" VARCHAR,
    "to_stop_id" VARCHAR,
    "is_faulty" BOOLEAN
);

CREATE TABLE core.input_energy_records (
    "table_hash" VARCHAR,
    "line" BIGINT,
    "from_stop_id" VARCHAR,
    "to_stop_id" VARCHAR,
    "run_time_s" DOUBLE,
    "traction_kwh" DOUBLE,
    "train" VARCHAR,
    "units" BIGINT,
    "is_faulty" BOOLEAN
);

ALTER TABLE core.input_stop_visits ADD COLUMN "stop_name" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "schedule_arrival_time" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "units" BIGINT;

ALTER TABLE core.input_stop_visits ADD COLUMN "arrival_status" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "departure_status" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "is_added" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "is_cancelled" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "is_skipped" VARCHAR;

CREATE TABLE core.input_readings (
    "table_hash" VARCHAR,
    "file" VARCHAR,
    "line" BIGINT,
    "meter_id" VARCHAR,
    "start" VARCHAR,
    "end" VARCHAR,
    "stamp" VARCHAR,
    "period" BIGINT,
    "periods" BIGINT,
    "value" DOUBLE,
    "unit" VARCHAR,
    "kind" VARCHAR,
    "direction" VARCHAR,
    "is_faulty" BOOLEAN
);
