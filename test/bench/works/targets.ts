// A target judges Perdure's median, alone or beside that of the better peer or the floor.

export const timesFaster = (times) => ({
  text: `${times} times faster`,
  needsOther: true,
  holds: (own, peer) => own * times <= peer,
});

export const shareOfPeer = (share) => ({
  text: `at most ${share} of the peer's`,
  needsOther: true,
  holds: (own, peer) => own <= share * peer,
});

export const timesFloor = (times) => ({
  ...shareOfPeer(times),
  text: `at most ${times} times the floor's`,
  isBesideFloor: true,
});

export const atMost = (limit) => ({ text: `at most ${limit.toLocaleString("en")}`, holds: (own) => own <= limit });
