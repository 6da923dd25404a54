// `devnode completion`. The script holds all that it offers, so a Tab starts no Node.js.

import type { Command } from 'commander';
import { kernelHeaders } from '../definitions/kernel-names';
import { emit } from '../terminal/output';
import { type Row, rowsOf } from './table';

const quoted = (text: string): string => `'${text.replaceAll("'", "'\\''")}'`;

function caseOf({ key, isPrefix, offer }: Row): string {
  const value = typeof offer === 'string' ? offer : offer.join(' ');
  return `    ${quoted(key)}${isPrefix ? '[0-9]*' : ''}) offer=${quoted(value)} ;;`;
}

/** The part that both shells understand. */
function sharedFunctions(program: Command): string {
  const requests = Object.values(kernelHeaders()).flatMap((header) => Object.keys(header.requests));
  return `# Sets offer to what can stand at a place, and fails if there is no such place.
_devnode_look_up() {
  case $1 in
${rowsOf(program).map(caseOf).join('\n')}
    *) offer=@nothing; return 1 ;;
  esac
}

# Sets offer for the word that is being typed. It comes first, and then the words before it.
_devnode_offer() {
  local typed=$1 name=devnode option= position=0 word
  shift
  for word in "$@"; do
    if [[ -n $option ]]; then
      # bash makes three words of --option=value.
      [[ $word == '=' ]] || option=
    elif [[ $word == -?* ]]; then
      _devnode_look_up "$name|$word" && option=$word
      # It stands in for the path of ioctl.
      [[ $word == --socket* ]] && position=$((position + 1))
    elif _devnode_look_up "$name|commands"; then
      name="$name $word"
    else
      position=$((position + 1))
    fi
  done
  if [[ -n $option ]]; then
    _devnode_look_up "$name|$option"
  elif [[ $typed == -* ]]; then
    _devnode_look_up "$name|options"
  else
    _devnode_look_up "$name|commands" || _devnode_look_up "$name|$position"
  fi
  if [[ $offer == @request ]]; then
    offer=${quoted([...new Set(requests)].sort().join(' '))}
  fi
}
`;
}

const BASH = `
_devnode() {
  local typed=\${COMP_WORDS[COMP_CWORD]} offer
  _devnode_offer "$typed" "\${COMP_WORDS[@]:1:COMP_CWORD-1}"
  [[ $typed == '=' ]] && typed=
  COMPREPLY=()
  case $offer in
    @nothing) ;;
    @node | @file)
      [[ $offer == @node && -z $typed ]] && typed=/dev/
      compopt -o filenames 2>/dev/null
      mapfile -t COMPREPLY < <(compgen -f -- "$typed")
      ;;
    *) mapfile -t COMPREPLY < <(IFS=' ' compgen -W "$offer" -- "$typed") ;;
  esac
}

complete -F _devnode devnode
`;

const ZSH = `
_devnode() {
  local offer
  local -a before
  before=("\${(@)words[2,CURRENT-1]}")
  compset -P 1 '--[^=]#=' && before+=("\${IPREFIX%=}")
  _devnode_offer "$PREFIX" "\${before[@]}"
  case $offer in
    @nothing) return 1 ;;
    @node | @file)
      if [[ $offer == @node && -z $PREFIX ]]; then compadd -S '' /dev/; else _files; fi
      ;;
    *) compadd -- \${=offer} ;;
  esac
}

# From a folder of fpath, this file is the body of _devnode.
if [[ \${funcstack[1]} == _devnode ]]; then
  _devnode "$@"
else
  (( $+functions[compdef] )) || { autoload -Uz compinit && compinit; }
  compdef _devnode devnode
fi
`;

/** Runs `devnode completion`. */
export function completion(program: Command, shell: 'bash' | 'zsh'): Promise<void> {
  const shared = sharedFunctions(program);
  return emit(shell === 'bash' ? shared + BASH : `#compdef devnode\n\n${shared}${ZSH}`);
}
