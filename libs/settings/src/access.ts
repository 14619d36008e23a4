import { z } from "zod";

const file = z.string().optional();

export const access = {
  shared: {
    tlsCa: file,
    tlsName: z
      .string()
      .regex(/^(?![\d.]+$)[\w.-]{1,253}$/, "must be a host name, such as farm.example.com")
      .optional(),
    redisCa: file,
  },
  gateway: { tlsCert: file, tlsKey: file },
};
