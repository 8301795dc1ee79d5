import { Option } from 'commander';
import { SERIAL_EXAMPLE } from '../drivers/target.js';

export const boardOption = (): Option =>
  new Option(
    '-b, --board <target>',
    `gpib0 (default), sim, vxi11://host, prologix://host, ${SERIAL_EXAMPLE}, ...; or set RX_GPIB_BOARD`,
  );

/** The target that the flags or the environment choose. */
export const targetOf = ({ board }: { readonly board?: string | undefined }): string =>
  board ?? (process.env.RX_GPIB_BOARD || 'gpib0');
