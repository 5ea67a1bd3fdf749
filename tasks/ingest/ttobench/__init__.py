"""This package reads TTOBench tracks and trains. JSON files come in; lines and train keys go on to the simulator."""
