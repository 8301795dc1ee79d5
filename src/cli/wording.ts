/** The library's messages name its methods and options. These are the command's words for the same remedies. */
const WORDS: readonly (readonly [RegExp, string])[] = [
  [/^(query|read)Chunks /, '$1 '],
  [/^(clear|trigger)All /, '$1 '],
  [/^serialPoll /, 'poll '],
  [/^findListeners /, 'scan '],
  [/^(?:openBoard|capabilities\$) /, 'Opening the board '],
  [/Call clear\(\)/, 'Run `rx-gpib clear`'],
  [/call clear\(\)/, 'run `rx-gpib clear`'],
  [/Call trigger\(\) on each/, 'Trigger them one at a time'],
  [/Use query\(\)/, 'Do without --srq'],
  [/set readTermination/, 'give --read-termination'],
  [/allow more time/, 'raise --timeout'],
  [/the option `library` or (?:in )?/, ''],
  [/open ('[^']*'), and pass it to device\(\)/, 'give it as the address, or use --board $1'],
  [/Open the requesting device with device\(\)/, 'Find the requester with `rx-gpib poll`'],
  [/ See capabilities\$ [^.]*\./, ''],
];

export const inCommandWords = (message: string): string =>
  WORDS.reduce((text, [term, words]) => text.replace(term, words), message);
