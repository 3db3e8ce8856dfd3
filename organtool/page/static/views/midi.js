// Playing from MIDI keyboards, on any channel.
import { byId } from "./dom.js";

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
    showState("This browser has no Web MIDI. Chrome, Edge and Firefox have it.", { offersButton: false });
  }
}

async function connect(heldKeys) {
  const access = await navigator.requestMIDIAccess().catch(() => null);
  if (!access) {
    showState("The browser did not allow MIDI.", { offersButton: true });
    return;
  }
  access.onstatechange = () => listenToInputs(access, heldKeys);
  listenToInputs(access, heldKeys);
}

function listenToInputs(access, heldKeys) {
  // A keyboard that has been unplugged will never end its notes.
  heldKeys.letGoAll("midi ");
  const inputs = [...access.inputs.values()].filter((input) => input.state !== "disconnected");
  for (const input of inputs) input.onmidimessage = ({ data }) => receive(input, data, heldKeys);
  const names = inputs.map((input) => input.name).join(", ");
  showState(inputs.length ? `MIDI: ${names}` : "No MIDI keyboard is plugged in.", { offersButton: false });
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
