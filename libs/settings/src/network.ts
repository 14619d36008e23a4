export const network = { shared: {}, gateway: {}, worker: {} };
