// A target judges Perdure's median, alone or beside that of the better peer.

export const timesFaster = (times) => ({
  text: `${times} times faster`,
  needsPeer: true,
  holds: (own, peer) => own * times <= peer,
});

export const shareOfPeer = (share) => ({
  text: `at most ${share} of the peer's`,
  needsPeer: true,
  holds: (own, peer) => own <= share * peer,
});

export const belowPeer = { text: "less than the peer's", needsPeer: true, holds: (own, peer) => own < peer };

export const atMost = (limit) => ({ text: `at most ${limit.toLocaleString("en")}`, holds: (own) => own <= limit });
