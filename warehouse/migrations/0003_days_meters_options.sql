-- Written by warehouse/next_format.py. Once released it is never edited.

ALTER TABLE raw.substations ADD COLUMN "meter_id" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "stop_name" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "schedule_arrival_time" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "units" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "arrival_status" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "departure_status" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "is_added" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "is_cancelled" VARCHAR;

ALTER TABLE raw.stop_visits ADD COLUMN "is_skipped" VARCHAR;

ALTER TABLE core.substations ADD COLUMN "meter_id" VARCHAR;

ALTER TABLE core.input_substations ADD COLUMN "meter_id" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "stop_name" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "schedule_arrival_time" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "units" BIGINT;

ALTER TABLE core.input_stop_visits ADD COLUMN "arrival_status" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "departure_status" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "is_added" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "is_cancelled" VARCHAR;

ALTER TABLE core.input_stop_visits ADD COLUMN "is_skipped" VARCHAR;
