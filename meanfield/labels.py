"""How the models' names are typeset on axes."""

LABELS = {
    "nu_N": r"Neuron rate $\nu_N$",
    "nu_G": r"Astrocyte rate $\nu_G$",
    "nu_s": r"Input rate $\nu_s$",
    "U": r"Release probability $U$",
    "CV": "CV of interspike intervals",
    "loop_gain": r"Loop gain $\partial_U \Phi_G \, \partial_G U$",
    "f": "Shared fraction $f$",
    "G": "Gliotransmission strength $G$",
    "J": "Jump in the neuron $J$",
    "W": "Jump in the astrocyte $W$",
    "u_0": "Resting release probability $u_0$",
    "u_G": "Astrocyte release probability $u_G$",
    "xi": r"Polarity $\xi$",
    "tau_N": r"$\tau_N$",
    "tau_G": r"$\tau_G$",
    "tau_p": r"$\tau_p$",
}
