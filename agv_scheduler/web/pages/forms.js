// The dashboard's dialogs.
"use strict";

function parseOperations(text) {
  return text.split("\n").filter((line) => line.trim()).map((line) => Object.fromEntries(line.split(";").map((choice) => {
    const match = choice.trim().match(/^(.+?)[\s:]+(\d+(?:[.,]\d{1,2})?)$/);
    if (!match) throw new Error(`"${choice.trim()}" should be a machine and its seconds, as in ${floor.machines[0]}: 20`);
    return [match[1], Number(match[2].replace(",", "."))];
  })));
}

onSubmit("order-form", async (form) => {
  try {
    const job = { id: form.job.value.trim(), operations: parseOperations(form.operations.value) };
    for (const [key, field] of [["from", form.origin], ["to", form.destination], ["family", form.family], ["due", form.date]]) {
      if (field.value.trim()) job[key] = field.value.trim();
    }
    if (form.model.value) job.models = [form.model.value];
    if (form.due.value && form.date.value) throw new Error("Give the due time as a date or in seconds, not both");
    if (form.due.value) job.due = fleet.time + Number(form.due.value);
    if (form.priority.value) job.priority = Number(form.priority.value);
    const answer = await send({ type: "job_added", job }, `${job.id} is added`);
    if (!answer.accepted) throw new Error(answer.reason);
    form.reset();
    byId("order-dialog").close();
  } catch (error) {
    byId("order-error").textContent = error.message;
  }
});
onSubmit("lane-form", (form, button) => {
  const lane = floor.lanes[form.lane.selectedIndex].ends;
  send({ type: button.value, lane }, `${lane.join(" - ")} is ${button.value === "lane_closed" ? "closed" : "open"}`);
  byId("lane-dialog").close();
});
onSubmit("report-form", async (form) => {
  const period = new URLSearchParams({ since: form.since.value || (form.until.value ? "" : Math.max(0, fleet.time - 3600 * form.hours.value)), until: form.until.value });
  try {
    const reply = await fetch(`api/v1/report?${period}`, { headers: bearer(sessionStorage.getItem("token")) });
    if (!reply.ok) throw new Error((await reply.json()).reason);
    saveFile("shift-report.html", await reply.blob());
    byId("report-dialog").close();
  } catch (error) {
    byId("report-error").textContent = error.message;
  }
});
onSubmit("token-form", (form) => {
  sessionStorage.setItem("token", form.token.value);
  byId("token-dialog").close();
  connect();
});
byId("add-order").onclick = () => {
  byId("order-error").textContent = "";
  byId("order-dialog").showModal();
};
byId("report").onclick = () => {
  byId("report-error").textContent = "";
  byId("report-dates").hidden = !plantClock;
  byId("report-dialog").showModal();
};
byId("edit-lanes").onclick = () => {
  const select = byId("lane-form").lane;
  select.length = 0;
  floor.lanes.forEach(({ ends }, number) => select.add(new Option(ends.join(" - ") + (fleet.closed.includes(number) ? " (closed)" : ""))));
  select.selectedIndex = fleet.closed[0] ?? 0;
  byId("lane-dialog").showModal();
};
