// Keeps the page's copy of what the server knows of each pipe.

export class News {
  /** The latest `PipeState` of each pipe, by its number. A pipe is absent until there is news of it. */
  pipeStates = new Map();
  #api;
  #knownNews = 0;
  #lastRequest = Promise.resolve();

  constructor(api) {
    this.#api = api;
  }

  /**
   * Asks for the news. Resolves to the `status`, and to the numbers of the `newlyDecided` pipes.
   * Requests go one at a time, so that no item is counted twice.
   */
  fetch() {
    const request = this.#lastRequest.then(async () => this.#take(await this.#api.status(this.#knownNews)));
    this.#lastRequest = request.catch(() => {}); // The caller gets the error, and the next request still goes.
    return request;
  }

  #take(status) {
    const newlyDecided = new Set();
    for (const latest of status.news) {
      const earlier = this.pipeStates.get(latest.pipe) ?? { state: null, stamp: "" };
      if (latest.state !== earlier.state || latest.stamp !== earlier.stamp) newlyDecided.add(latest.pipe);
      this.pipeStates.set(latest.pipe, latest);
    }
    this.#knownNews += status.news.length;
    return { status, newlyDecided };
  }
}
