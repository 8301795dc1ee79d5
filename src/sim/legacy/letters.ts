const SEPARATORS = /[\0- ,;]*/y;
const ARGUMENT = / *([+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:E[+-]?\d+)?)/iy;

export interface LetterCommand {
  /** Missing where no name fits; the argument is then the rest of the message. */
  readonly name: string | undefined;
  readonly argument: string;
}

function matchAt(pattern: RegExp, text: string, index: number): RegExpExecArray | null {
  pattern.lastIndex = index;
  return pattern.exec(text);
}

/** Cuts a message such as `F1R-2 T3` into commands: the longest name that fits, in any case, and the number after it. */
export function parseLetters(message: string, names: readonly string[]): LetterCommand[] {
  const longestFirst = names.toSorted((one, other) => other.length - one.length);
  const commands: LetterCommand[] = [];
  for (let index = 0; ;) {
    index += matchAt(SEPARATORS, message, index)?.[0].length ?? 0;
    if (index === message.length) return commands;
    const name = longestFirst.find(
      (one) => message.slice(index, index + one.length).toUpperCase() === one.toUpperCase(),
    );
    if (name === undefined) return [...commands, { name, argument: message.slice(index) }];
    const [whole = '', argument = ''] = matchAt(ARGUMENT, message, index + name.length) ?? [];
    commands.push({ name, argument });
    index += name.length + whole.length;
  }
}
