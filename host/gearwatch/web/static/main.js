// Starts the page: signs in, follows the daemon, and shows the view that the address names.

import { connect } from "./api.js";
import { discardPlots } from "./charts/plot.js";
import { viewContext } from "./context.js";
import { fill, h } from "./dom.js";
import { live } from "./live.js";
import { empty } from "./parts/empty.js";
import { listenForKeys } from "./parts/keys.js";
import { notices } from "./parts/notices.js";
import { readSession, signIn } from "./parts/sign-in.js";
import { toasts } from "./parts/toast.js";
import { topBar } from "./parts/top-bar.js";
import { isStale, verdictBand } from "./parts/verdict.js";
import { chosenWindow } from "./parts/waveform-card.js";
import { currentRoute, linkTo } from "./routes.js";
import { followTheme } from "./theme.js";
import { alarmsView } from "./views/alarms.js";
import { gearView } from "./views/gear.js";
import { historyView } from "./views/history.js";
import { modelsView } from "./views/models.js";
import { overview } from "./views/overview.js";
import { rigView } from "./views/rig.js";
import { runsView } from "./views/runs.js";

const VIEWS = [
  { path: "", title: "Live", build: rigView },
  { path: "gears", title: "Gears", build: gearView },
  { path: "models", title: "Models", build: modelsView },
  { path: "history", title: "History", build: historyView },
  { path: "alarms", title: "Alarms", build: alarmsView },
  { path: "runs", title: "Runs", build: runsView },
];

const header = h("header.topbar");
const main = h("main");
let showing = new AbortController();
let session = null;

function plainPage(content) {
  live.follow();
  main.classList.remove("stale");
  document.title = "gearwatch";
  return { bar: topBar(session), content };
}

const failure = (signal) => (error) =>
  signal.aborted ||
  plainPage(empty("This view cannot be shown", error.message, { action: h("a", { href: "#/" }, "All rigs") }));

async function rigPage(route, signal) {
  const view = VIEWS.find(({ path }) => path === route.view) ?? VIEWS[0];
  const api = connect(route.rig, signal);
  const context = viewContext(api, await api.get("rig"), route.query, signal);
  live.follow(view === VIEWS[0] ? { rig: route.rig, window_ms: chosenWindow() } : {});
  context.onStatus((status) => main.classList.toggle("stale", isStale(status)));
  const content = [verdictBand(context, view !== VIEWS[0]), view.build(context)];
  return { bar: topBar(session, context, VIEWS, view), content };
}

async function show() {
  showing.abort();
  const { signal } = (showing = new AbortController());
  const route = currentRoute();
  const focused = header.contains(document.activeElement) && document.activeElement.getAttribute("href");
  live.pause(false);
  const page = route.rig === null ? plainPage(overview(signal)) : await rigPage(route, signal).catch(failure(signal));
  if (signal.aborted) return;
  discardPlots(main);
  fill(header, page.bar);
  fill(main, page.content);
  [...header.querySelectorAll(".tabs a")].find((tab) => tab.getAttribute("href") === focused)?.focus();
}

/** The WebSocket gives no reason for a refusal, so after a loss the page asks whether it must sign in again. */
async function checkSession() {
  session = await readSession();
  if (!session.signed_in && !document.querySelector("dialog")) await signIn();
}

followTheme();
document.body.append(notices(), header, main, toasts);
await checkSession();
live.follow();
await new Promise((resolve) => live.addEventListener("status", () => live.connected && resolve()));
if (!location.hash && live.rigs.length === 1) history.replaceState(null, "", linkTo(live.rigs[0].name));
addEventListener("hashchange", show);
live.on("lost", () => checkSession().catch(() => {})); // the notice already says that the daemon is away
live.on("restart", show); // perhaps with another rig file
listenForKeys(VIEWS);
show();
