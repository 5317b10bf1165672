// Alarms with their evidence, and the latest events.

import { arrayLink, badge, empty, find, html, moreButton, show } from "./dom.js";
import { capital, dateAndClock, energy, fact, known, moment, words } from "./format.js";

const FIRST_SHOWN = 4;
const MOST_LINKS = 8;

export const isShowing = (alarm) => alarm.active && alarm.state !== "shelved";

function standing(alarm, now) {
  if (alarm.state === "shelved")
    return alarm.shelved_until ? `shelved until ${moment(alarm.shelved_until, now)}` : "shelved";
  if (!alarm.active) return `cleared ${moment(alarm.time, now)}`;
  return alarm.state === "acknowledged" ? "acknowledged" : "not acknowledged";
}

function affected({ arrays }) {
  const links = arrays.slice(0, MOST_LINKS).map((name, index) => [index > 0 && ", ", arrayLink(name)]);
  return [...links.flat(), arrays.length > MOST_LINKS && ` and ${arrays.length - MOST_LINKS} more`];
}

const withoutSubject = ({ subject, message }) =>
  message.startsWith(`${subject}: `) ? capital(message.slice(subject.length + 2)) : message;

function card(alarm, now) {
  const tone = isShowing(alarm) ? alarm.priority : "quiet";
  const isArray = alarm.arrays.includes(alarm.subject);
  const facts = [
    ["Cause", words(alarm.cause)],
    known(alarm.energy_lost_kwh) && ["Energy lost", energy(alarm.energy_lost_kwh)],
    ...Object.entries(alarm.evidence)
      .filter(([, value]) => known(value))
      .map(([key, value]) => fact(key, value)),
    alarm.arrays.length > (isArray ? 1 : 0) && ["Arrays", affected(alarm)],
  ];
  const pair = ([label, value]) => html("div", {}, html("dt", {}, label), html("dd", {}, value));
  return html(
    "article",
    { class: `card alarm ${tone}` },
    html(
      "div",
      { class: "heading" },
      html(
        "h2",
        {},
        `${capital(alarm.kind)}: `,
        isArray ? arrayLink(alarm.subject) : alarm.subject,
        " ",
        badge(tone, `${alarm.priority} priority`),
      ),
      html("p", {}, `since ${moment(alarm.since, now)} · ${standing(alarm, now)}`),
    ),
    html("p", { class: "message" }, withoutSubject(alarm)),
    html("dl", { class: "evidence" }, facts.filter(Boolean).map(pair)),
  );
}

export function showAlarms({ site, expanded }) {
  const active = site.alarms.filter(isShowing);
  const others = site.alarms.filter((alarm) => !isShowing(alarm));
  const shown = expanded.has("alarms") ? active : active.slice(0, FIRST_SHOWN);
  const cards = (alarms) => alarms.map((alarm) => card(alarm, site.time));
  const summary = html("summary", {}, `Cleared or shelved: ${others.length}`);
  show(
    find("#alarms"),
    html("div", {}, cards(shown), moreButton("alarms", shown.length, active.length)),
    others.length > 0 && html("details", {}, summary, cards(others)),
  );
  find("#alarms").hidden = !site.alarms.length;
}

export function showEvents(reply) {
  const line = (event) =>
    html(
      "li",
      {},
      html("time", {}, dateAndClock(event.time)),
      badge(event.event === "raised" ? event.priority : "quiet", `${event.kind} ${event.event}`),
      html("span", {}, event.message),
    );
  const nothing = empty(reply ? "No alarm has been raised yet." : "The events cannot be read.");
  show(find("#events .content"), reply?.events.length ? html("ol", {}, reply.events.map(line)) : nothing);
}
