import { Command } from "commander";

export function wsdlCommand(): Command {
  return new Command("wsdl");
}
