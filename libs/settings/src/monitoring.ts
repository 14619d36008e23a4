export const monitoring = { shared: {}, gateway: {}, worker: {} };
