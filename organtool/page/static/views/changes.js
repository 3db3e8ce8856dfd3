// The actions on the whole set, which are undo, accepting many proposals and writing the copy, and the bars about it.
import { open } from "./chooser.js";
import { byId, counted, updateText } from "./dom.js";
import { disclose, setUpDisclosure } from "./frame.js";
import { clearMessage, reportingErrors } from "./message.js";
import { TaskBar, isTaskRunning } from "./task-bar.js";

// The bar has one line for the files whose choices have lapsed. The list has them all.
const MOST_NAMED_FILES = 3;

export class ChangesView {
  #listener;
  #taskBar;
  #welcome;

  /**
   * `listener.onRequested({ isChange, isUndo })` is awaited once the server has taken an action on.
   * `welcome` is the finished `Task` that built this set, or null. It shows until the user changes something.
   */
  constructor(api, welcome, listener) {
    this.#listener = listener;
    this.#welcome = welcome;
    this.#taskBar = new TaskBar(() => api.cancel());
    const writeCopy = async () => {
      await api.writeCopy(byId("out").value);
      disclose("show-copy", false);
    };
    byId("undo").onclick = this.#handler(() => api.undo(), { isUndo: true });
    byId("accept-all").onclick = this.#handler(() => api.acceptAll({}), { isChange: true });
    byId("accept-doubtful").onclick = this.#handler(() => api.acceptAll({ onlyDoubtful: true }), { isChange: true });
    byId("mark").onclick = this.#handler(() => api.acceptAll({ onlyUnmarked: true }), { isChange: true });
    byId("copy").onsubmit = this.#handler(writeCopy, {});
    byId("open-again").onclick = () => open({ again: true });
    setUpDisclosure("show-copy", () => byId("out").focus());
  }

  /** Shows the server's `Status`. `pipeStates` are those of `News`. */
  show({ canUndo, task, suggestedFolder, lapsedFiles, needsReopening }, pipeStates) {
    const isWorking = isTaskRunning(task);
    if (task) this.#welcome = null;
    this.#taskBar.show(task ?? this.#welcome);
    // The default shows until the user types. It stays put while a failed task speaks of that folder.
    if (!isWorking && !task?.error) byId("out").defaultValue = suggestedFolder;

    byId("outdated").hidden = !needsReopening;
    byId("lapsed").hidden = !lapsedFiles.length;
    updateText("lapsed", lapsedText(lapsedFiles));

    const openStates = [...pipeStates.values()].filter((state) => !state.isDone);
    const unmarked = openStates.filter((state) => state.isUnmarked && !state.isDoubtful).length;
    const verb = unmarked === 1 ? "has" : "have";
    updateText("unmarked-count", `${counted(unmarked, "pipe")} ${verb} no loop or no release marker yet.`);
    byId("unmarked").hidden = !unmarked || Boolean(task);
    byId("accept-doubtful").hidden = !openStates.some((state) => state.isDoubtful);

    for (const id of ["accept-all", "accept-doubtful", "write"]) byId(id).disabled = isWorking;
    byId("undo").disabled = isWorking || !canUndo;
  }

  #handler(request, kind) {
    return reportingErrors(async (event) => {
      event.preventDefault();
      clearMessage();
      await request();
      // The button may be about to be disabled, and the focus would be lost with it.
      byId("list").focus({ preventScroll: true });
      await this.#listener.onRequested(kind);
    });
  }
}

function lapsedText(files) {
  const unnamed = files.length - MOST_NAMED_FILES;
  const names = files.slice(0, MOST_NAMED_FILES).join(", ") + (unnamed > 0 ? ` and ${unnamed} more` : "");
  if (files.length === 1) {
    return `${names} has been changed in another program, so your choice for it has lapsed. It heads the list.`;
  }
  return `${names} have been changed in another program, so your choices for them have lapsed. They head the list.`;
}
