/** The leaderboard of one game. */
export function boardOf(redis, game) {
  const key = `scores:${game}`;
  return {
    /** Gives the player's new total. */
    add: async (player, points) => Number(await redis.send("ZINCRBY", key, points, player)),
    top: (count) => redis.send("ZREVRANGE", key, 0, count - 1),
    /** The best player has the rank 1. */
    async rankOf(player) {
      const place = await redis.send("ZREVRANK", key, player);
      return place === null ? undefined : place + 1;
    },
  };
}
