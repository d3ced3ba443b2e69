//! The parts of the methods paragraph that several stage types have in common. `study/methods/phrase.rs` has their notation.

/// Each phrase with the name by which others include it.
pub(crate) const SHARED_PHRASES: &[(&str, &str)] = &[
    (
        "coil",
        "[<coil.shape=point>point magnetometers|<coil.shape=magnetometer>magnetometers (loop diameter \
         {coil.diameter})|<coil.shape=axial_gradiometer>axial gradiometers \
         {>baseline}|<coil.shape=planar_gradiometer>planar gradiometers {>baseline}|sensors (coil type \
         {coil} of {coil_definitions:file})|[<coil=8002>optically pumped \
         magnetometers|<coil=3024>magnetometers|<coil=4002>axial gradiometers|<coil=5001>axial \
         gradiometers|<coil=6001>axial gradiometers|sensors] (MNE coil type {coil})]",
    ),
    ("baseline", "(baseline {coil.baseline}[, loop diameter {coil.diameter}])"),
    ("cap", "[ centred at {center!}][, around the direction {axis!}]"),
    ("oriented", "[, with the orientation {orientation} at every point]"),
    ("points", "[, within {head}][ ({#points:point})]"),
    (
        "lattice",
        "[, with a spacing of {spacing}{>points}|, with {points:box} points[<head>{>points}]]{>oriented}",
    ),
    ("moment", "{amplitude} along {orientation}[ ({waveform>waveform})]"),
    (
        "waveform",
        "[<shape=hamming>a Hamming window[ of {length:sample}][ from {start:at}]|<shape=gaussian>a \
         Gaussian pulse at {center:at} with a standard deviation of {sigma:sample}|<shape=cosine>a \
         cosine at {frequency}[, delayed by {delay}][, with a phase of {phase}]|<shape=samples>a \
         tabulated time course<~values>[ from {start:at}]|<shape=noise>the root mean square of Gaussian \
         activity at {band:range}[ from {start:at}][ until {end:at}][, with a coherence of \
         [{follows.coherence}|1] with {follows.source:names}[ at a lag of \
         {follows.lag}]]|<shape=constant>constant]",
    ),
    ("samples", "[, over {samples!:sample} at {sampling_rate}|, at a single time sample<~sampling_rate>]"),
    ("depth", "[{min} to {max} deep|at least {min} deep|at most {max} deep|at any depth]"),
    ("spectrum", "a [<exponent=1>1/f|1/f^{exponent}] power spectrum above {knee}"),
    (
        "walk",
        ", with the head moving in a random walk of [{movement.steps}|20] steps[, with [&a translation \
         of {movement.translation}|a rotation of {movement.rotation}] (root mean square)]",
    ),
    (
        "deviation",
        "[[&<!#lacks_mag>{std.mag} on [{#mag}|magnetometers and axial \
         gradiometers]|<!#lacks_grad>{std.grad} on planar gradiometers|<!#lacks_eeg>{std.eeg} on \
         electrodes]<~std>|{std}]",
    ),
    (
        "level",
        "[at an amplitude signal-to-noise ratio of {snr}|as {power_share:%} of the total power|with a \
         standard deviation of {>deviation}]",
    ),
    ("window", "from [{start:at}|the start] [to just before {end:at}|to the end]"),
    ("uniform", "the three homogeneous fields (@tierney2021)"),
    (
        "gradients",
        "the field gradient transformation (@moran), splitting at [<split=power>the threshold of \
         greatest power|the mean][ and keeping the {keep} strongest gradients| and keeping {power:%} of \
         the power][<oracle>, with the basis built from the noise-free signal]",
    ),
    (
        "beamformer",
        "with \
         [&[<weights=unit_gain>unit-gain|<weights=array_gain>array-gain|<weights=unit_noise_gain>unit-noise-gain|<weights=unit_noise_gain_invariant>rotation-invariant \
         unit-noise-gain|<weights=activity_index>neural-activity-index] weights|a regularization of \
         {regularization:%} of the mean eigenvalue|{>filters}|its power \
         divided by that in {contrast}|<moments=least_squares>moments fitted by least squares]",
    ),
    ("filters", "filters computed from [{filter_from}|the same samples that they were applied to]"),
    (
        "regularization",
        "[<=none>no regularization|<=l_curve>regularization chosen by the L-curve|<=gcv>regularization \
         chosen by generalized cross-validation|regularization for an assumed SNR of {snr}|a \
         regularization of λ² = {value} times the mean eigenvalue]",
    ),
    (
        "penalty",
        "[a penalty of {alpha:%} of the smallest that gives an empty estimate|a penalty set from the \
         noise level]",
    ),
    (
        "prior",
        "[ from {path:file}][ of [*blobs:a Gaussian of width {sigma} at {center}[ with the weight \
         {weight}]]|<~blobs>][, with a floor of {floor}]",
    ),
    (
        "model",
        "[<data>, under the forward model and the noise covariance of {data}|[, in {head?}][, for \
         {sensors?}][, under white sensor noise with a standard deviation of {>deviation}<std>]]",
    ),
    (
        "head",
        "[<#simulated><#head=same><~head>the true head model|<#simulated>{head} instead of the true \
         one|{head}]",
    ),
    (
        "sensors",
        "[<#sensors=with_errors><~sensors>the true sensor array including its random \
         errors|<#sensors=nominal><~sensors>the nominal sensor array without its random \
         errors|<#simulated><#sensors=same><~sensors>the true sensor array|<#simulated>{sensors} \
         instead of the true one|{sensors}][<#moving> at the mean head position]",
    ),
    (
        "covariance",
        "[a noise covariance estimated in each realization from {covariance.baseline} ([with a \
         shrinkage of {covariance.shrinkage}|with automatic \
         shrinkage])|<#covariance=noise_free><~covariance>no noise covariance (the data were \
         noise-free)|<#covariance=none><~covariance>no noise covariance|<covariance=diagonal>only the \
         diagonal of {>known_covariance}|<~covariance>{>known_covariance}]",
    ),
    (
        "known_covariance",
        "[<#covariance=exact>the exact covariance of the simulated \
         noise|<#covariance=at_mean_position>the covariance that the simulated noise would have had \
         without head movement|<#covariance=noise_recording>the covariance of the whole noise recording (plus the exact \
         covariance of any simulated noise)|<#covariance=file>the recording's noise \
         covariance|<#covariance=file_and_added>the recording's noise covariance plus that of the added \
         noise|<#covariance=added>the covariance of the added noise alone]",
    ),
];

/// What an estimator did and was given, each as the predicate of a sentence. Estimators of which the same is true share
/// the sentence, and `was/were` agrees with their number.
pub(crate) const OF_EVERY_ESTIMATOR: &[(Concern, &str)] = &[
    (Concern::Any, "was/were applied to {data?}"),
    (
        Concern::Any,
        "[<#custom>was/were given the lead field of|searched] {space}[ with a loose orientation constraint of {loose}|<#fixed><~orientation> with \
         fixed orientations|<#fixed=false><~orientation> with free orientations]",
    ),
    (
        Concern::Dipoles,
        "<!#custom>[<dipoles=auto>chose the number of dipoles from the data (at most [{max_dipoles}|6])|was/were \
         set to find {dipoles:dipole}]",
    ),
    (
        Concern::Dipoles,
        "[<peaks=distinct>took the highest peaks at least [{peak_separation}|30 mm] \
         apart|<peaks=explaining>took the peaks whose dipoles left the smallest residual]",
    ),
    (
        Concern::Dipoles,
        "<locate=centroid>placed each dipole at the centroid of its peak's cluster above \
         [{threshold:%}|50%] of the peak",
    ),
    (
        Concern::Dipoles,
        "<#custom>had any returned source map reduced to [<dipoles=auto>as many dipoles as the data \
         showed|{dipoles:dipole}]",
    ),
    (Concern::Dipoles, "<refine>refined each peak off the grid"),
    (
        Concern::Dipoles,
        "[<polish=free>ended with an unconstrained least-squares fit from those \
         dipoles|<polish=grid>ended with a least-squares search over neighbouring source points]",
    ),
    (
        Concern::Any,
        "[<extent=otsu>counted points as active above Otsu's threshold|counted points as active above \
         {extent!:%} of the peak]",
    ),
    (
        Concern::Dipoles,
        "<!#custom>[<#weak_direction=auto>omitted the weakest direction of a dipole's moment where its whitened \
         singular value was below 0.2 of the largest|<#weak_direction=drop><~weak_direction>omitted the \
         weakest direction of each dipole's moment|<weak_direction=keep>fitted all directions of each \
         dipole's moment]",
    ),
    (Concern::Any, "<#covariance>was/were given [&{>head}|{>sensors}|{>covariance}]"),
    (
        Concern::Any,
        "[<#transformed>had the spatial transforms of the data applied to the lead field and the \
         covariance too]",
    ),
    (Concern::Any, "<#electrodes>took the EEG against its average reference"),
];

/// Which of an estimator's results a statement matters for.
#[derive(PartialEq)]
pub(crate) enum Concern {
    Any,
    /// It is left out if no table rests on the estimator's dipoles, as in a study of resolution.
    Dipoles,
}
