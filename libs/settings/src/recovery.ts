export const recovery = { shared: {}, gateway: {}, worker: {} };
