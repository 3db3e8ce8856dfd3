// Playing from MIDI keyboards, on any channel.
import { byId } from "./dom.js";
import { clearMessage, showMessage } from "./message.js";

const LIKELY_CAUSES =
  "Most likely none is plugged in, or another program, such as GrandOrgue, is holding it. " +
  "Plug it in or close that program, and try again.";

// The upper four bits of a message's first byte give its kind, and the lower four its channel.
const KIND_BITS = 0xf0;
const CHANNEL_BITS = 0x0f;
const NOTE_OFF = 0x80;
const NOTE_ON = 0x90;
const CONTROL_CHANGE = 0xb0;
const ALL_SOUND_OFF = 120;
const ALL_NOTES_OFF = 123;

/** Sets up the button that asks the browser for MIDI. The notes go to `heldKeys`. */
export function setUpMidi(heldKeys) {
  byId("midi").onclick = () => connect(heldKeys);
  if (!navigator.requestMIDIAccess) {
    showState("This browser has no MIDI. Chrome, Edge and Firefox have it.", { offersButton: false });
  }
}

async function connect(heldKeys) {
  showState("Asking the browser…", { offersButton: true });
  // Firefox refuses also where no keyboard is plugged in.
  const access = await navigator.requestMIDIAccess().catch(() => null);
  if (!access) {
    showFailure(
      `The browser gave no MIDI keyboard. ${LIKELY_CAUSES} If it asks for permission, allow it. Firefox may need to be started again.`,
    );
    return;
  }
  let knownIds = null;
  const followInputs = async () => {
    const inputs = [...access.inputs.values()].filter((input) => input.state !== "disconnected");
    const ids = inputs.map((input) => input.id).join();
    // Opening a port changes its state too.
    if (ids === knownIds) return;
    knownIds = ids;
    await listenTo(inputs, heldKeys);
  };
  access.onstatechange = followInputs;
  await followInputs();
}

async function listenTo(inputs, heldKeys) {
  // A keyboard that has been unplugged will never end its notes.
  heldKeys.letGoAll("midi ");
  for (const input of inputs) input.onmidimessage = ({ data }) => receive(input, data, heldKeys);
  // On Windows a port that another program holds is listed, but does not open.
  const openings = await Promise.allSettled(inputs.map((input) => input.open?.()));
  const openInputs = inputs.filter((_, index) => openings[index].status === "fulfilled");
  if (!openInputs.length) {
    showFailure(`No MIDI keyboard answers. ${LIKELY_CAUSES}`);
    return;
  }
  clearMessage();
  const names = openInputs.map((input) => input.name).join(", ");
  showState(`MIDI: ${names}`, { offersButton: openInputs.length < inputs.length });
}

function showFailure(text) {
  showState("No MIDI keyboard", { offersButton: true });
  showMessage(text);
}

function receive(input, [status, ...values], heldKeys) {
  const kind = status & KIND_BITS;
  const channelPrefix = `midi ${input.id} ${status & CHANNEL_BITS} `;
  if (kind === NOTE_ON || kind === NOTE_OFF) {
    const [key, velocity] = values;
    // Many keyboards end a note by starting it with no velocity.
    if (kind === NOTE_ON && velocity > 0) heldKeys.hold(channelPrefix + key, key, velocity);
    else heldKeys.letGo(channelPrefix + key);
  } else if (kind === CONTROL_CHANGE) {
    const [controller] = values;
    if (controller === ALL_SOUND_OFF || controller === ALL_NOTES_OFF) heldKeys.letGoAll(channelPrefix);
  }
}

function showState(text, { offersButton }) {
  byId("midi-state").textContent = text;
  byId("midi").hidden = !offersButton;
}
