// Room for the largest snapshot, and for as much again.
const maxUnsentBytes = 16_000_000;

/** Sends without waiting or throwing. A socket that has fallen far behind is closed, and comes back by cursor. */
export function sendText(socket: WebSocket, text: string): boolean {
  try {
    if (socket.bufferedAmount > maxUnsentBytes) {
      socket.close(1013, "Too far behind; reconnect with your cursor.");
      return false;
    }
    socket.send(text);
    return true;
  } catch {
    return false;
  }
}
