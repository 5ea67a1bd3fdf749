"""`lp`: Das Gupta, Van Parys and Tobin, "Energy-optimal Timetable Design for Sustainable Metro Railway Networks"."""
