export const limits = { shared: {}, gateway: {}, worker: {} };
