import type { Spec } from '../../../../envs'
import { agentsOf, teamProblem } from '../../../../envs/multi/team'
import type { Need } from '../../../core/needs'
import { agentView } from './agent-view'

export const anyTeam: Need = {
  about: 'a multi-agent environment',
  holds: (spec) => teamProblem(spec) === undefined,
}

/** The spaces of each agent, as a single-agent algorithm would meet them. */
const agentSpecs = (spec: Spec): Spec[] => agentsOf(spec).map((agent) => agentView(spec, agent).spec)

export const eachAgent = (need: Need): Need => ({
  about: `${anyTeam.about} in which each agent has ${need.about}`,
  holds: (spec) => anyTeam.holds(spec) && agentSpecs(spec).every((own) => need.holds(own)),
})
