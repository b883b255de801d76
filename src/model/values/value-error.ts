/** A value does not fit its type. The message follows the field's name: `must be a whole number`. */
export class ValueError extends Error {
  override readonly name = "ValueError";
}
