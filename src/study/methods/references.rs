//! The works that a methods paragraph can cite.

/// Each work's name in a phrase, its short form, and its entry in the list of references.
pub(super) const WORKS: &[(&str, &str, &str)] = &[
    (
        "brookes2007",
        "Brookes et al. 2007",
        "Brookes MJ, Stevenson CM, Barnes GR, et al. (2007). Beamformer reconstruction of correlated sources using a modified source model. NeuroImage 34, 1454-1465.",
    ),
    (
        "dale2000",
        "Dale et al. 2000",
        "Dale AM, Liu AK, Fischl BR, et al. (2000). Dynamic statistical parametric mapping: combining fMRI and MEG for high-resolution imaging of cortical activity. Neuron 26, 55-67.",
    ),
    ("fischl2012", "Fischl 2012", "Fischl B (2012). FreeSurfer. NeuroImage 62, 774-781."),
    (
        "gorodnitsky1995",
        "Gorodnitsky et al. 1995",
        "Gorodnitsky IF, George JS, Rao BD (1995). Neuromagnetic source imaging with FOCUSS: a recursive weighted minimum norm algorithm. Electroencephalography and Clinical Neurophysiology 95, 231-251.",
    ),
    (
        "gramfort2012",
        "Gramfort et al. 2012",
        "Gramfort A, Kowalski M, Hämäläinen M (2012). Mixed-norm estimates for the M/EEG inverse problem using accelerated gradient methods. Physics in Medicine and Biology 57, 1937-1961.",
    ),
    (
        "gross2001",
        "Gross et al. 2001",
        "Gross J, Kujala J, Hämäläinen M, et al. (2001). Dynamic imaging of coherent sources: studying neural interactions in the human brain. PNAS 98, 694-699.",
    ),
    (
        "hamalainen1989",
        "Hämäläinen and Sarvas 1989",
        "Hämäläinen MS, Sarvas J (1989). Realistic conductivity geometry model of the human head for interpretation of neuromagnetic data. IEEE Transactions on Biomedical Engineering 36, 165-171.",
    ),
    (
        "hamalainen1994",
        "Hämäläinen and Ilmoniemi 1994",
        "Hämäläinen MS, Ilmoniemi RJ (1994). Interpreting magnetic fields of the brain: minimum norm estimates. Medical and Biological Engineering and Computing 32, 35-42.",
    ),
    (
        "hauk2011",
        "Hauk et al. 2011",
        "Hauk O, Wakeman DG, Henson R (2011). Comparison of noise-normalized minimum norm estimates for MEG analysis using multiple resolution metrics. NeuroImage 54, 1966-1974.",
    ),
    (
        "huang1999",
        "Huang et al. 1999",
        "Huang MX, Mosher JC, Leahy RM (1999). A sensor-weighted overlapping-sphere head model and exhaustive head model comparison for MEG. Physics in Medicine and Biology 44, 423-440.",
    ),
    (
        "lewis1995",
        "Lewis et al. 1995",
        "Lewis PS, Mosher JC, Leahy RM (1995). Neuromagnetic source reconstruction. Proceedings of ICASSP.",
    ),
    (
        "makela2018",
        "Mäkelä et al. 2018",
        "Mäkelä N, Stenroos M, Sarvas J, Ilmoniemi RJ (2018). Truncated RAP-MUSIC (TRAP-MUSIC) for MEG and EEG source localization. NeuroImage 167, 73-83.",
    ),
    (
        "moran",
        "Moran and Tepley, n.d.",
        "Moran JE, Tepley N (n.d.). A field gradient transformation of large array magnetoencephalographic data for cortical source imaging. Henry Ford Hospital, Detroit.",
    ),
    (
        "mosher1992",
        "Mosher et al. 1992",
        "Mosher JC, Lewis PS, Leahy RM (1992). Multiple dipole modeling and localization from spatio-temporal MEG data. IEEE Transactions on Biomedical Engineering 39, 541-557.",
    ),
    (
        "mosher1993",
        "Mosher et al. 1993",
        "Mosher JC, Spencer ME, Leahy RM, Lewis PS (1993). Error bounds for EEG and MEG dipole source localization. Electroencephalography and Clinical Neurophysiology 86, 303-321.",
    ),
    (
        "mosher1999",
        "Mosher and Leahy 1999",
        "Mosher JC, Leahy RM (1999). Source localization using recursively applied and projected (RAP) MUSIC. IEEE Transactions on Signal Processing 47, 332-340.",
    ),
    (
        "mosher_transient",
        "Mosher, Leahy and Lewis 1993",
        "Mosher JC, Leahy RM, Lewis PS (1993). Biomagnetic localization from transient quasi-static events. Proceedings of ICASSP.",
    ),
    (
        "pascual2002",
        "Pascual-Marqui 2002",
        "Pascual-Marqui RD (2002). Standardized low-resolution brain electromagnetic tomography (sLORETA): technical details. Methods and Findings in Experimental and Clinical Pharmacology 24D, 5-12.",
    ),
    (
        "pascual2007",
        "Pascual-Marqui 2007",
        "Pascual-Marqui RD (2007). Discrete, 3D distributed, linear imaging methods of electric neuronal activity. Part 1: exact, zero error localization. arXiv:0710.3341.",
    ),
    (
        "rahmathullah2017",
        "Rahmathullah et al. 2017",
        "Rahmathullah AS, García-Fernández ÁF, Svensson L (2017). Generalized optimal sub-pattern assignment metric. 20th International Conference on Information Fusion.",
    ),
    (
        "rush1969",
        "Rush and Driscoll 1969",
        "Rush S, Driscoll DA (1969). EEG electrode sensitivity: an application of reciprocity. IEEE Transactions on Biomedical Engineering 16, 15-22.",
    ),
    (
        "sarvas1987",
        "Sarvas 1987",
        "Sarvas J (1987). Basic mathematical and electromagnetic concepts of the biomagnetic inverse problem. Physics in Medicine and Biology 32, 11-22.",
    ),
    (
        "stenroos2012",
        "Stenroos and Sarvas 2012",
        "Stenroos M, Sarvas J (2012). Bioelectromagnetic forward problem: isolated source approach revis(it)ed. Physics in Medicine and Biology 57, 3517-3535.",
    ),
    (
        "taulu2005",
        "Taulu and Kajola 2005",
        "Taulu S, Kajola M (2005). Presentation of electromagnetic multichannel data: the signal space separation method. Journal of Applied Physics 97, 124905.",
    ),
    (
        "taulu2006",
        "Taulu and Simola 2006",
        "Taulu S, Simola J (2006). Spatiotemporal signal space separation method for rejecting nearby interference in MEG measurements. Physics in Medicine and Biology 51, 1759-1768.",
    ),
    (
        "tierney2021",
        "Tierney et al. 2021",
        "Tierney TM, Alexander N, Mellor S, et al. (2021). Modelling optically pumped magnetometer interference in MEG as a spatially homogeneous magnetic field. NeuroImage 244, 118484.",
    ),
    (
        "tierney2022",
        "Tierney et al. 2022",
        "Tierney TM, Mellor S, O'Neill GC, et al. (2022). Spherical harmonic based noise rejection and neuronal sampling with multi-axis OPMs. NeuroImage 258, 119338.",
    ),
    (
        "uusitalo1997",
        "Uusitalo and Ilmoniemi 1997",
        "Uusitalo MA, Ilmoniemi RJ (1997). Signal-space projection method for separating MEG or EEG into components. Medical and Biological Engineering and Computing 35, 135-140.",
    ),
    (
        "vanveen1997",
        "Van Veen et al. 1997",
        "Van Veen BD, van Drongelen W, Yuchtman M, Suzuki A (1997). Localization of brain electrical activity via linearly constrained minimum variance spatial filtering. IEEE Transactions on Biomedical Engineering 44, 867-880.",
    ),
    (
        "wipf2010",
        "Wipf et al. 2010",
        "Wipf DP, Owen JP, Attias HT, Sekihara K, Nagarajan SS (2010). Robust Bayesian estimation of the location, orientation, and time course of multiple correlated neural sources using MEG. NeuroImage 49, 641-655.",
    ),
];
