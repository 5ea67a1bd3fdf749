-- Written by warehouse/next_format.py. Once released it is never edited.

ALTER TABLE raw.substations ADD COLUMN "meter_id" VARCHAR;

ALTER TABLE core.substations ADD COLUMN "meter_id" VARCHAR;

ALTER TABLE core.input_substations ADD COLUMN "meter_id" VARCHAR;
