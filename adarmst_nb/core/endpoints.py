"""The endpoints that are known by name, and how a sentence and an axis speak of each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wording:
    #: What patients did, before a length of time.
    verb: str
    #: How they spent that time.
    state: str
    #: What a survival curve shows.
    axis: str
    #: What a patient with the event did.
    event: str = "had the event"


SURVIVAL, PROGRESSION_FREE = "Overall survival", "Progression-free survival"
DISEASE_FREE, EVENT_FREE = "Disease-free survival", "Event-free survival"
RELAPSE_FREE, RECURRENCE_FREE = "Relapse-free survival", "Recurrence-free survival"
RELAPSE, RECURRENCE, PROGRESSION = "Time to relapse", "Time to recurrence", "Time to progression"


def _free(state: str, axis: str, event: str = Wording.event) -> Wording:
    return Wording(f"stayed {state} for", state, axis, event)


UNNAMED = _free("free of the event", "Free of the event")
#: Trials differ on whether the others count a death, so only the first says that patients lived.
WORDINGS = {
    SURVIVAL: Wording("lived", "alive", SURVIVAL, "died"),
    PROGRESSION_FREE: _free("progression-free", PROGRESSION_FREE),
    DISEASE_FREE: _free("disease-free", DISEASE_FREE),
    EVENT_FREE: _free("event-free", EVENT_FREE),
    RELAPSE_FREE: _free("relapse-free", RELAPSE_FREE),
    RECURRENCE_FREE: _free("recurrence-free", RECURRENCE_FREE),
    RELAPSE: _free("free of relapse", "Free of relapse", "relapsed"),
    RECURRENCE: _free("free of recurrence", "Free of recurrence", "had a recurrence"),
    PROGRESSION: _free("free of progression", "Free of progression", "progressed"),
}


def wording(endpoint: str | None) -> Wording:
    return WORDINGS.get(endpoint or "", UNNAMED)
