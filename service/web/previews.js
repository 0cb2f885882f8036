// Reading the chosen files together, as the job will: the ids that they share settle much.

import { postForm } from "./api.js";
import { readingOptions } from "./reading-choices.js";

/**
 * Gives each slot's `inspection` and `problem`, by input. The service stops at the first fault,
 * so the file at fault is set aside and the rest are sent again.
 */
export async function previews(slots, sharedOptions, signal) {
  if (!slots.length) return {};
  const [first, ...others] = slots;
  const fields = {
    input: first.input,
    options: JSON.stringify({ ...sharedOptions, ...readingOptions(slots) }),
    file: first.file,
    ...filesOf(others),
  };
  try {
    const answer = await postForm("v1/tables/inspect", fields, { signal });
    return Object.fromEntries([answer, ...answer.others].map((inspection) => [inspection.input, { inspection }]));
  } catch (problem) {
    if (signal.aborted) return {};
    // Another refusal, of no file's making, would only be met again.
    if (![413, 422].includes(problem.status)) return { [first.input]: { problem } };
    const faulty = slots.find((slot) => slot.input === problem.input)
      ?? slots.find((slot) => slot.choices.has(problem.option))
      ?? (others.length ? null : first);
    const parts = faulty ? [slots.filter((slot) => slot !== faulty)] : slots.map((slot) => [slot]);
    const found = Object.assign({}, ...await Promise.all(parts.map((part) => previews(part, sharedOptions, signal))));
    if (faulty) found[faulty.input] = { problem };
    // If each file is sound alone, the fault lies between them, and must still be shown.
    else if (!Object.values(found).some((each) => each.problem)) found[first.input] = { ...found[first.input], problem };
    return found;
  }
}

export const filesOf = (slots) => Object.fromEntries(slots.map((slot) => [slot.input, slot.file]));
