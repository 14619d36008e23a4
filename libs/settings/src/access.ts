export const access = { shared: {}, gateway: {}, worker: {} };
