/** A template that cannot be run here. The message completes a sentence whose subject is the template. */
export class VelocityError extends Error {
  override readonly name = "VelocityError";
}
