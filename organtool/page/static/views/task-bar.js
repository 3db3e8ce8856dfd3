// The bar that shows a long task: its progress with the time left, and then its result.
import { byId, counted, showParagraphs } from "./dom.js";
import { reportingErrors } from "./message.js";

// The time left is an estimate, so it is rounded to this many seconds, and beyond the limit to minutes.
const ROUNDED_TO_S = 5;
const LONGEST_IN_SECONDS = 90;

export class TaskBar {
  #shownResult = "";
  #closedResult = "";

  /** `cancel` asks the server to end the running task. */
  constructor(cancel) {
    byId("task-cancel").onclick = reportingErrors(cancel);
    byId("task-close").onclick = () => {
      this.#closedResult = this.#shownResult;
      byId("task-bar").classList.add("idle");
    };
    this.show(null);
  }

  /** Shows a `Task`, or with null nothing. */
  show(task) {
    const isRunning = isTaskRunning(task);
    const lines = task ? taskLines(task) : [];
    if (isRunning || !task) this.#closedResult = "";
    this.#shownResult = lines.join("\n");
    byId("task-bar").classList.toggle("idle", !lines.length || this.#shownResult === this.#closedResult);
    showParagraphs("task", lines);
    byId("task").classList.toggle("failed", Boolean(task?.error));
    byId("task-progress").hidden = !isRunning;
    byId("task-progress").value = task?.shareDone ?? 0;
    byId("task-cancel").hidden = !isRunning;
    byId("task-cancel").disabled = Boolean(task?.isCancelled);
    byId("task-close").hidden = isRunning;
  }
}

export function isTaskRunning(task) {
  return Boolean(task && !task.isOver);
}

function taskLines({ isOver, title, secondsLeft, isCancelled, lines, error }) {
  if (isOver) return error ? [error] : lines;
  if (isCancelled) return ["Stopping…"];
  return [secondsLeft === null ? `${title}…` : `${title}… about ${duration(secondsLeft)} left`];
}

function duration(seconds) {
  if (seconds > LONGEST_IN_SECONDS) return counted(Math.round(seconds / 60), "minute");
  return counted(ROUNDED_TO_S * Math.max(Math.ceil(seconds / ROUNDED_TO_S), 1), "second");
}
