// Requests to the server. Their addresses are relative, and so carry the page's secret.

// Resolves to JSON, or to the bytes of a sound. With a `body` it is a POST.
export async function ask(path, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(path, options).catch(() => {
    throw new Error("organtool has stopped. Run 'organtool play' again; your choices are kept.");
  });
  if (!response.ok) throw new Error("organtool does not know this page any more. Open the address that it printed last.");
  if (!response.headers.get("Content-Type").includes("json")) return response.arrayBuffer();
  const answer = await response.json();
  if (answer.error) throw new Error(answer.error);
  return answer;
}

export function tell(text) {
  byId("message-text").textContent = text;
  byId("message").hidden = !text;
}

// For an event's handler, whose errors are for the user to read.
export const guarded = (work) => async (...values) => {
  try {
    await work(...values);
  } catch (error) {
    tell(error.message);
  }
};

export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

export const chosenWay = () => document.querySelector("[name=way]:checked").value;
