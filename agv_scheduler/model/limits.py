"""The most that the controller takes on. Past these it refuses at once, and says which was passed."""

MESSAGE_CHARACTERS = 256_000
NAME_CHARACTERS = 200
OPERATIONS_PER_JOB = 1_000
OPEN_JOBS = 5_000
OPEN_OPERATIONS = 20_000
VEHICLES = 500
MACHINES = 1_000
MAP_NODES = 100_000
EVENTS_PER_SECOND = 500
EVENT_BURST = 2_000
TIME_AHEAD = 1e8  # seconds; about three years, and far below any wall-clock time
REMEMBERED_IDS = 20_000  # of events, and of finished jobs
PROGRESS_RECORDS = 200_000  # that are kept
EVENT_RECORDS = 50_000
RECORDED_TEXT = 2_000  # characters of an event, in its record
