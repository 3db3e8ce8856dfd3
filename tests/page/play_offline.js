// Plays strikes through the page's own loader and worklet, as fast as they go. tests/playing.py runs it in the page.
// Without `strikes` it plays the built-in passage on `rows`. It resolves to the seconds taken if `isTimed`, and else to
// the two channels in Base64.
async ({ way, rows, strikes, frames, rate, isTimed }) => {
  const { SetApi, fetchOverview } = await import("./static/api.js");
  const { Player } = await import("./static/engine/player.js");
  const { serial, limits } = await fetchOverview();
  const api = new SetApi(serial);
  const context = new OfflineAudioContext(2, frames, rate);
  const player = await Player.start(context, api, limits);

  strikes ??= await api.passage(rows, rate);
  for (const { pipe } of strikes) {
    await Promise.all(["now", "changed"].map((slot) => player.load(pipe, { slot, version: slot })));
  }
  player.setWay(way);
  player.strike(strikes);
  await player.settled();

  const startMs = performance.now();
  const audio = await context.startRendering();
  if (isTimed) return (performance.now() - startMs) / 1000;

  const reader = new FileReader();
  reader.readAsDataURL(new Blob([audio.getChannelData(0), audio.getChannelData(1)]));
  await new Promise((resolve) => (reader.onload = resolve));
  const [, base64] = reader.result.split(",");
  return base64;
};
