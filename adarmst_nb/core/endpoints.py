"""The endpoints that are known by name, and how a sentence and an axis speak of each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Wording:
    #: What patients did, before a length of time.
    verb: str
    #: What a survival curve shows.
    axis: str
    #: What a patient with the event did.
    event: str = "had the event"


SURVIVAL, PROGRESSION_FREE = "Overall survival", "Progression-free survival"
DISEASE_FREE, EVENT_FREE = "Disease-free survival", "Event-free survival"
RELAPSE_FREE, RECURRENCE_FREE = "Relapse-free survival", "Recurrence-free survival"
RELAPSE, RECURRENCE, PROGRESSION = "Time to relapse", "Time to recurrence", "Time to progression"

UNNAMED = Wording("stayed free of the event for", "Free of the event")
#: Trials differ on whether the others count a death, so only the first says that patients lived.
WORDINGS = {
    SURVIVAL: Wording("lived", SURVIVAL, "died"),
    PROGRESSION_FREE: Wording("stayed progression-free for", PROGRESSION_FREE),
    DISEASE_FREE: Wording("stayed disease-free for", DISEASE_FREE),
    EVENT_FREE: Wording("stayed event-free for", EVENT_FREE),
    RELAPSE_FREE: Wording("stayed relapse-free for", RELAPSE_FREE),
    RECURRENCE_FREE: Wording("stayed recurrence-free for", RECURRENCE_FREE),
    RELAPSE: Wording("stayed free of relapse for", "Free of relapse", "relapsed"),
    RECURRENCE: Wording("stayed free of recurrence for", "Free of recurrence", "had a recurrence"),
    PROGRESSION: Wording("stayed free of progression for", "Free of progression", "progressed"),
}


def wording(endpoint: str | None) -> Wording:
    return WORDINGS.get(endpoint or "", UNNAMED)
