// Keeps the page's copy of what the server knows of each pipe.

// A change in any of these means that the pipe sounds different, or that its panel is out of date.
const DECIDING_FIELDS = ["state", "stamp", "isDone", "revision"];

export class News {
  /** The latest `PipeState` of each pipe, by its number. One that waits to be checked again keeps its last verdict. */
  pipeStates = new Map();
  /** The pipes of the latest change, whichever request has brought it. */
  lastChangedPipes = new Set();
  #api;
  #knownNews = 0;
  #lastRequest = Promise.resolve();

  constructor(api) {
    this.#api = api;
  }

  /**
   * Asks for the news. Resolves to the `status`, and to the numbers of the `changedPipes`.
   * Requests go one at a time, so that no item is counted twice.
   */
  fetch() {
    const request = this.#lastRequest.then(async () => this.#take(await this.#api.status(this.#knownNews)));
    this.#lastRequest = request.catch(() => {}); // The caller gets the error, and the next request still goes.
    return request;
  }

  #take(status) {
    const changedPipes = new Set();
    for (const latest of status.news) {
      const earlier = this.pipeStates.get(latest.pipe) ?? latest;
      if (DECIDING_FIELDS.some((field) => latest[field] !== earlier[field])) changedPipes.add(latest.pipe);
      this.pipeStates.set(latest.pipe, { ...earlier, ...latest });
    }
    if (changedPipes.size) this.lastChangedPipes = changedPipes;
    this.#knownNews += status.news.length;
    return { status, changedPipes };
  }
}
