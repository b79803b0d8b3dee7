// A policy as one file of C99: structs for its spaces, checks of what it is given, and the program.
import { renderC99 } from '../../compile/export/c99/render'
import { C_TYPES } from '../../compile/export/c99/scalars'
import { table } from '../../compile/export/c99/writer'
import { describeSpace, elementOf } from '../../envs/spaces'
import { expectation } from '../../envs/spaces-plain'
import { summaryOf, type PolicyProgram, type SpaceField } from './program'

/** Keywords of C and C++, and macros that compilers and the standard headers define in lower case. */
const RESERVED = new Set(
  `alignas alignof and and_eq asm auto bitand bitor bool break case catch char class co_await co_return co_yield compl
  complex concept const const_cast consteval constexpr constinit continue decltype default delete do double dynamic_cast
  else enum errno explicit export extern false float for friend goto i386 if imaginary inline int linux long
  math_errhandling mutable namespace new noexcept noreturn not not_eq nullptr operator or or_eq private protected public
  register reinterpret_cast requires restrict return short signed sizeof static static_assert static_cast stderr stdin
  stdout struct switch template this thread_local throw true try typedef typeid typename typeof typeof_unqual union unix
  unsigned using virtual void volatile while xor xor_eq`.split(/\s+/),
)

/** C99 promises no more of an identifier, with room for a suffix. Names in strings are cut too. */
const [LONGEST_IDENTIFIER, LONGEST_QUOTED] = [48, 400]

/** `text` in the letters of an identifier. One that could mean something else to a compiler gets `prefix`. */
const identifier = (text: string, prefix: string): string => {
  const word = text.replace(/\W+/g, '_').slice(0, LONGEST_IDENTIFIER)
  return /^[a-z]/.test(word) && !RESERVED.has(word) && !word.endsWith('_t') ? word : prefix + word
}

/** A string literal in ASCII, which is safe in a comment too, and holds no trigraph. */
const quote = (text: string): string => {
  const escaped = (character: string): string =>
    Array.from(Buffer.from(character), (byte) => `\\${byte.toString(8).padStart(3, '0')}`).join('')
  return `"${text.slice(0, LONGEST_QUOTED).replace(/[^\w .,:()[\]-]/gu, escaped)}"`
}

type Member = SpaceField & { readonly id: string; readonly array: string }

/** The members of the struct that `pointer` points to. A discrete value is a scalar, and any other a flat array. */
const membersOf = (fields: readonly SpaceField[], pointer: string): Member[] => {
  const taken = new Set<string>()
  return fields.map((field) => {
    const wanted = field.path.length === 0 ? 'value' : identifier(field.path.join('_'), 'field_')
    let id = wanted
    for (let n = 2; taken.has(id); n++) id = `${wanted}_${n}`
    taken.add(id)
    return { ...field, id, array: field.space.kind === 'discrete' ? `(&${pointer}->${id})` : `${pointer}->${id}` }
  })
}

const indented = (lines: readonly string[]): string => lines.map((line) => `  ${line}`).join('\n')

const struct = (name: string, lines: readonly string[]): string =>
  `typedef struct {\n${indented(lines.length > 0 ? lines : ['char unused;'])}\n} ${name};`

const declaration = ({ id, name, space, size, dtype }: Member): string =>
  `${C_TYPES[dtype]} ${id}${space.kind === 'discrete' ? '' : `[${size}]`}; /* ${quote(name)}: ${describeSpace(space)} */`

/** Statements that return `message` unless each element of a member is one of its space. A box has only to be finite. */
const check = ({ space, array, size }: Member, message: string): string[] => {
  const [{ high }, x] = [elementOf(space), `${array}[i]`]
  const isPerElement = space.kind !== 'box' && typeof high !== 'number'
  const isTooHigh = `${x} > ${isPerElement ? 'highs[i]' : high}`
  const isWrong =
    space.kind === 'box' ? `!isfinite(${x})` : space.kind === 'multiBinary' ? isTooHigh : `${x} < 0 || ${isTooHigh}`
  const body = [...(isPerElement ? table('highs', high, 'int32') : []), `if (${isWrong}) return ${quote(message)};`]
  return [`for (int32_t i = 0; i < ${size}; i++) {`, ...body.map((line) => `  ${line}`), '}']
}

/** All that the file defines starts with `stem`, its name without the extension, so that several can be linked. */
export const toC = (exported: PolicyProgram, stem: string): string => {
  const { policy, program, memory, reads, remembers } = exported
  const name = identifier(stem, 'policy_')
  const [observation, action] = [membersOf(exported.observation, 'obs'), membersOf(exported.action, 'action')]
  const kept = memory.map((_, i) => `episode->memory${i}`)
  const { helpers, statements, scratchBytes } = renderC99(program, {
    inputs: ['episode->seed', '(&episode->step)', '(&reward)', ...observation.map(({ array }) => array), ...kept],
    outputs: [...action.map(({ array }) => array), ...kept],
    prefix: `${name}_`,
  })
  const macro = name.toUpperCase()
  const [obsParameter, actionParameter] = [`const ${name}_obs *obs`, `${name}_action *action`]
  const signatures = {
    act: `const char *${name}_act(${obsParameter}, ${actionParameter})`,
    start: `void ${name}_start(${name}_episode *episode, int64_t seed)`,
    step: `const char *${name}_step(${name}_episode *episode, ${obsParameter}, float reward, ${actionParameter})`,
  }
  // With one seed for every call, a policy that samples would make the same draws each time.
  const hasAct = !remembers && !policy.isSampled
  const episode = [
    'int32_t seed[2], step;',
    ...memory.map(({ dtype, size }, i) => `${C_TYPES[dtype]} memory${i}[${Math.max(size, 1)}];`),
  ]
  const step = [
    ...observation.flatMap((member) => check(member, `${member.name} must be ${expectation(member.space)}.`)),
    reads.reward ? 'if (!isfinite(reward)) return "reward must be a finite number.";' : '(void)reward;',
    ...statements,
    'episode->step = episode->step % INT32_MAX + 1;',
    ...action.flatMap((member) =>
      check(member, `The policy gave an ${member.name} that is not ${expectation(member.space)}.`),
    ),
    'return NULL;',
  ]
  const act = `
${signatures.act} {
  ${name}_episode episode;
  ${name}_start(&episode, 0);
  episode.step = -1;
  return ${name}_step(&episode, obs, 0, action);
}
`

  return `/* ${summaryOf(exported, quote).join('\n * ')}
 *
 * C99, with no allocation. Link it with the maths library, and do not compile it with -ffast-math.
 * Its ${scratchBytes} bytes of scratch memory are static, so call it from one thread at a time.
 * For its declarations alone, define ${macro}_HEADER and include this file.
 */
#ifndef ${macro}_DECLARED
#define ${macro}_DECLARED
#include <stdint.h>
#ifdef __cplusplus
extern "C" {
#endif

/* Arrays are row-major. */
${struct(`${name}_obs`, observation.map(declaration))}

${struct(`${name}_action`, action.map(declaration))}

${struct(`${name}_episode`, episode)}

/* A function that acts returns NULL, or else a message that says what is wrong. */
${hasAct ? `\n/* The action for one observation. */\n${signatures.act};\n` : ''}
/* Begins an episode. ${reads.seed ? 'The seed fixes its random draws.' : 'This policy draws nothing, and ignores the seed.'} */
${signatures.start};

/* The next action of an episode. The reward is what the last action earned${reads.reward ? '' : ', which this policy ignores'}. */
${signatures.step};

#ifdef __cplusplus
}
#endif
#endif

#ifndef ${macro}_HEADER
#include <math.h>
#include <stddef.h>
#include <string.h>

${helpers}
${signatures.start} {
  memset(episode, 0, sizeof *episode);
  episode->seed[0] = (int32_t)(uint32_t)((uint64_t)seed >> 32);
  episode->seed[1] = (int32_t)(uint32_t)seed;
}
${hasAct ? act : ''}
${signatures.step} {
${indented(step)}
}
#endif
`
}
