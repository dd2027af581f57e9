// Named runs: start and stop one, and keep notes and inspection photos with it.

import { card, fill, h } from "../dom.js";
import { duration, moment } from "../format.js";
import { icon } from "../icons.js";
import { ask } from "../parts/dialog.js";
import { empty } from "../parts/empty.js";
import { attempt, button, field, iconButton } from "../parts/inputs.js";
import { storageCard } from "../parts/storage-card.js";
import { linkTo } from "../routes.js";

const nameInput = (value = "") =>
  h("input", { name: "name", value, required: true, maxlength: 100, placeholder: "endurance 12" });
const notesInput = (text = "") =>
  h("textarea", { name: "notes", rows: 4, maxlength: 20000, placeholder: "Oil, specimen, purpose…" }, text);

/** `change(method, path, body, query)` sends a request and then redraws the list. */
function askToEdit(run, change) {
  const body = [field("Name", nameInput(run.name)), field("Notes", notesInput(run.notes))];
  ask({ title: "Edit the run", body, confirm: "Save", submit: (form) => change("PATCH", `runs/${run.id}`, form) });
}

function askForPhoto(run, change) {
  ask({
    title: "Add an inspection photo",
    body: [
      field(
        "Photo (JPEG, PNG or WebP, up to 20 MB)",
        h("input", { type: "file", name: "photo", accept: "image/jpeg,image/png,image/webp", required: true }),
      ),
      field("Caption", h("input", { name: "caption", maxlength: 500 })),
    ],
    confirm: "Add",
    submit: ({ photo, caption }) => change("POST", `runs/${run.id}/photos`, photo, { caption }),
  });
}

function askToRemove(what, consequence, remove) {
  ask({ title: `Remove ${what}?`, body: h("p.muted", consequence), confirm: "Remove", submit: remove });
}

function photoFigure(api, photo, change) {
  const href = api.address(`photos/${photo.id}`);
  const remove = () =>
    askToRemove("this photo", "It cannot be brought back.", () => change("DELETE", `photos/${photo.id}`));
  return h("figure", [
    h(
      "a",
      { href, target: "_blank" },
      h("img", { src: href, alt: photo.caption || "Inspection photo", loading: "lazy" }),
    ),
    h(
      "figcaption.small",
      photo.caption || moment(photo.time_ns),
      iconButton("close", "Remove the photo", remove, "bare"),
    ),
  ]);
}

function runCard({ api, rig, status }, run, change) {
  const isGoing = run.end_ns === null;
  const end = (run.end_ns ?? status().time_ns) / 1e9;
  const when = `${moment(run.start_ns)}${isGoing ? "" : `, ${duration(end - run.start_ns / 1e9)}`}`;
  const remove = () =>
    askToRemove(`the run “${run.name}”`, "Its notes and photos go. Its signal stays in the history.", () =>
      change("DELETE", `runs/${run.id}`),
    );
  return card(
    run.name,
    [isGoing && h("span.badge.well", icon("record"), "Running"), h("span.muted.small", when)],
    [
      run.notes && h("p.written", run.notes),
      run.photos.length > 0 &&
        h(
          "div.photos",
          run.photos.map((photo) => photoFigure(api, photo, change)),
        ),
      h("div.row", [
        isGoing && button("Stop the run", () => change("POST", "runs/stop"), "primary"),
        button([icon("download"), "Report"], () => api.download("report", { run: run.id })),
        h("a.button", { href: linkTo(rig.name, "history", { start: run.start_ns / 1e9, end }) }, "Signal"),
        button([icon("photo"), "Add a photo"], () => askForPhoto(run, change)),
        button("Edit", () => askToEdit(run, change)),
        button("Rig file", () => api.download(`runs/${run.id}/rig.toml`)),
        button("Remove", remove, "push"),
      ]),
    ].filter(Boolean),
  );
}

export function runsView(context) {
  const list = h("div.stack");
  const start = h("button.primary", icon("record"), "Start the run");
  const show = async () => {
    const runs = await context.api.get("runs");
    start.disabled = runs.some((run) => run.end_ns === null);
    const none = () =>
      h("div.card", empty("No runs yet", "Name one and start it. It gets its own report, notes and photos."));
    fill(list, runs.length ? runs.map((run) => runCard(context, run, change)) : none());
  };
  const change = (...request) => context.api.send(...request).then(show);
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(() =>
      change("POST", "runs", Object.fromEntries(new FormData(event.target))).then(() => event.target.reset()),
    );
  };
  context.whenNew((status) => status.run?.id, show);
  const advice = h(
    "p.muted.small",
    "The signal is always recorded. A run names a stretch of it, and keeps the rig file in force.",
  );
  const form = h("form.stack", { onsubmit }, advice, field("Name", nameInput()), field("Notes", notesInput()), start);
  return h("div.runs", card("New run", null, form), h("div.stack", list, storageCard(context)));
}
