"""A banker's algorithm: which jobs could not leave the docks, even if they went one at a time."""

from agv_scheduler.compiled import hot_kernel, inline_kernel
from agv_scheduler.solvers.core.arrays import NO_RESOURCE, Array
from agv_scheduler.solvers.plant.arrays import NONE, UNLIMITED, WORK, Floor, Plant


@inline_kernel
def _can_leave(plant: Plant, room: Array, job: int, first: int, own_dock: int) -> bool:
    """Whether each stage from the task `first` on has a place for it, until it is finished or needs none."""
    for number in range(first, plant.jobs[job].end):
        task = plant.tasks[number]
        if task.role == WORK:
            has_place = False
            for choice in range(task.first_choice, task.first_choice + task.choices):
                dock = plant.dock_at[plant.choices[choice].place]
                if dock == UNLIMITED:
                    return True
                has_place |= dock == own_dock or room[dock] > 0
            if not has_place:
                return False
        elif task.target != NONE and plant.dock_at[task.target] == UNLIMITED:
            return True
    return not plant.jobs[job].stays


@hot_kernel
def count_stuck(plant: Plant, floor: Floor, scratch: Array, move: tuple[int, int, int], outsiders: bool) -> int:
    """After a `move` of a job, to a place, with a next task. With `outsiders`, jobs count that hold no place too.

    `scratch` has one number for each dock, and three for each job.
    """
    room, (mover, target, onward), docks = scratch, move, len(floor.docks)
    for dock in range(docks):
        room[dock] = floor.docks[dock].room
    inside, count = scratch[docks:], 0
    for job in range(len(floor.jobs)):
        state = floor.jobs[job]
        dock, first = plant.dock_at[state.place] if state.holds else UNLIMITED, state.next
        if job == mover:
            if dock != UNLIMITED:
                room[dock] += 1
            dock, first = plant.dock_at[target], onward
            if dock != UNLIMITED:
                room[dock] -= 1
        if dock != UNLIMITED or outsiders or (state.carrier != NO_RESOURCE and job != mover):
            inside[3 * count], inside[3 * count + 1], inside[3 * count + 2], count = job, first, dock, count + 1
    has_freed = True
    while has_freed:
        has_freed = False
        for slot in range(count - 1, -1, -1):
            dock = inside[3 * slot + 2]
            if _can_leave(plant, room, inside[3 * slot], inside[3 * slot + 1], dock):
                count -= 1
                for part in range(3):
                    inside[3 * slot + part] = inside[3 * count + part]
                if dock != UNLIMITED:
                    room[dock], has_freed = room[dock] + 1, True
    stuck = 0
    for slot in range(count):
        stuck += not plant.jobs[inside[3 * slot]].stays
    return stuck
