// Choose a set on disk, or the demo organ.
import { ask, guarded, tell } from "./api.js";

const open = guarded(async (source) => {
  tell("Opening…");
  await ask("open", source);
  location.reload();
});

export const browse = guarded(async (path) => {
  const folder = await ask("folder", { path });
  const button = (text, onclick, className = "") => make("button", { type: "button", onclick, className }, text);
  const hadFocus = byId("chooser").contains(document.activeElement);
  byId("chooser").hidden = false;
  byId("folder").value = folder.path;
  byId("places").replaceChildren(...folder.places.map(([name, place]) => button(name, () => browse(place))));
  byId("entries").replaceChildren(...folder.entries.map(({ name, path, isFolder }) => make("li", {},
    isFolder ? button(`${name}/`, () => browse(path)) : button(`Open ${name}`, () => open({ path }), "source"))));
  if (hadFocus) byId("open-folder").focus();
});

byId("demo").onclick = () => open({ demo: true });
byId("open-folder").onclick = () => open({ path: byId("folder").value });
byId("go").onsubmit = (event) => {
  event.preventDefault();
  browse(byId("folder").value);
};
byId("other").onclick = () => (byId("chooser").hidden ? browse("") : (byId("chooser").hidden = true));
