"""What can be wrong, and what an operator can do about it. An alarm lasts only as long as its cause."""

from dataclasses import dataclass

ADVICE = {
    "silent": "Check its power and its network link. It keeps its lane, and goes on once it reports again.",
    "fault": "Clear the fault on the vehicle. If it has to be towed, send vehicle_retired with removed.",
    "warning": "Look at the vehicle and its log. It goes on working for as long as it can.",
    "bad_message": "Check the node that sends it. The message was ignored.",
    "not_located": "Put it on a free node of the map, and check its localisation and frame.",
    "off_route": "Drive it back onto its released path, or send vehicle_retired with removed and add it again.",
    "no_progress": "Look for an obstacle or a pressed stop button. The others are routed around it.",
    "waiting": "See to the vehicle that it waits for.",
    "stalled": "See to the first cause, or cancel the jobs.",
    "slow_lane": "Correct the lane's speed in the map, or close the lane.",
    "low_battery": "Let it drive to a charger, or charge it where it stands.",
    "unplanned_work": "Let it finish, or report it aborted. The machine gets no work meanwhile.",
    "action_failing": "Check the load handler and the part at the dock.",
    "battery_drain": "Have the battery checked, or correct the vehicle model. Plans allow for the real drain.",
    "battery_scale": "Publish percentage from 0 to 1, or set battery_scale. Meanwhile it is read as 0 to 100.",
    "dead_charger": "Check the charger's supply and contacts. Other chargers are used, and it is tried again later.",
    "machine_down": "Repair it. Its work goes to other machines where that is possible.",
    "machine_silent": "Check the machine's controller and its network link.",
    "machine_unknown": "Check its server, its network link and its variables. It gets no work until it can be read.",
    "overrun": "Look at the machine. If the operation will not end, report it aborted or the machine down.",
    "blocked": "Remove the cause, or cancel the job. Put a stranded job on a dock and send job_recovered.",
    "late_call": "It is served as soon as can be. If that happens often, add vehicles or call earlier.",
    "clock": "Check the source of ROS time. No lane is freed by the clock, so the fleet stays safe.",
    "broker": "Check the broker, and the shop's settings for it. Vehicles drive on to the end of their base.",
    "contact": "Widen the vehicle model's margin.",
    "journal": "Free some space, or repair the disk. The fleet waits, and events are refused, until then.",
}
WARNINGS = {"waiting", "battery_drain", "battery_scale", "machine_silent", "overrun", "blocked", "late_call", "clock"}
WARNINGS |= {"slow_lane", "unplanned_work", "warning", "bad_message"}


@dataclass(frozen=True)
class Alarm:
    """A `remedy` is advice for this very case, in place of that for its code."""

    subject: str
    code: str
    cause: str
    remedy: str = ""

    @property
    def advice(self) -> str:
        return self.remedy or ADVICE.get(self.code, "")

    @property
    def is_error(self) -> bool:
        return self.code not in WARNINGS
