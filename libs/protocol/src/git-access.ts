/** What the client's machine has for reaching one repository. */
export type GitAccess = object;
