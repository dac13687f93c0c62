"""Plans for a whole plant: docks that fill up, set-ups, calendars and unlike vehicles.

It stands beside `core` and `auto`, so that problems without these pay nothing for them.
"""
