// The actions on the whole set: undo, accepting many proposals at once, and writing the copy.
import { byId, counted, updateText } from "./dom.js";
import { clearMessage, reportingErrors } from "./message.js";

export class ChangesView {
  #listener;

  /** `listener.onRequested({ isChange })` is awaited once the server has taken an action on. */
  constructor(api, listener) {
    this.#listener = listener;
    const acceptAll = () => api.acceptAll({ onlyUnmarked: false });
    const markUnmarked = () => api.acceptAll({ onlyUnmarked: true });
    const writeCopy = () => api.writeCopy(byId("out").value);
    byId("undo").onclick = this.#handler(() => api.undo(), { startsTask: false, isChange: false });
    byId("accept-all").onclick = this.#handler(acceptAll, { startsTask: true, isChange: true });
    byId("mark").onclick = this.#handler(markUnmarked, { startsTask: true, isChange: true });
    byId("copy").onsubmit = this.#handler(writeCopy, { startsTask: true, isChange: false });
  }

  /** Shows the server's `Status`. `pipeStates` are those of `News`. */
  show({ decided, canUndo, task, suggestedFolder }, pipeStates) {
    const isWorking = Boolean(task && !task.isOver);
    const { accepted = 0, rejected = 0, own = 0 } = decided;
    updateText("count", `${accepted} accepted, ${rejected} rejected, ${own} your own.`);
    updateText("task", taskText(task));
    byId("task").className = task?.error ? "failed" : "";
    // The default shows until the user types. It stays put while a task's result may speak of that folder.
    if (!task) byId("out").defaultValue = suggestedFolder;

    const unmarked = [...pipeStates.values()].filter((state) => state.isUnmarked).length;
    const verb = unmarked === 1 ? "has" : "have";
    updateText("unmarked-count", `${counted(unmarked, "pipe")} ${verb} no loop or no release marker yet.`);
    byId("unmarked").hidden = !unmarked;
    byId("mark").textContent = isWorking ? taskText(task) : "Find their loops and markers";

    for (const id of ["accept-all", "mark", "write"]) byId(id).disabled = isWorking;
    byId("undo").disabled = isWorking || !canUndo;
  }

  #handler(request, { startsTask, isChange }) {
    return reportingErrors(async (event) => {
      event.preventDefault();
      clearMessage();
      await request();
      // The button is about to be disabled, and the focus would be lost with it.
      if (startsTask) byId("task").focus({ preventScroll: true });
      await this.#listener.onRequested({ isChange });
    });
  }
}

function taskText(task) {
  if (!task) return "";
  if (!task.isOver) return `${task.title}: ${task.done} of ${task.total}…`;
  return task.error || task.lines.join(" ");
}
