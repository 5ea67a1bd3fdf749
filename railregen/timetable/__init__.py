"""From a GTFS feed to the calls of one service day."""
