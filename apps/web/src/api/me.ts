export interface Me {
  readonly name: string | null;
  readonly team: string;
  readonly project: string | null;
  readonly role: "READ" | "BUILD" | "ADMIN";
}

export const ME = "{ me { name team project role } }";
