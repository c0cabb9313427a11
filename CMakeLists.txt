cmake_minimum_required(VERSION 3.28.0...3.28.0 FATAL_ERROR)

project(MRThermSampling)

# The Extensions Index reads these addresses as text, so they can hold no variable.
# Whoever publishes the extension puts the repository's address in place of example.org's.
set(EXTENSION_HOMEPAGE "https://example.org/MRThermSampling")
set(EXTENSION_CONTRIBUTORS "The MRThermSampling contributors")
set(EXTENSION_DESCRIPTION "Fast MR thermometry for laser ablation, from a few well-chosen k-space lines, with error bars and thermal dose. Research software, not a medical device.")
set(EXTENSION_ICONURL "https://example.org/MRThermSampling/raw/main/Resources/MRThermSampling.png")
set(EXTENSION_SCREENSHOTURLS "https://example.org/MRThermSampling/raw/main/Resources/Screenshots/host.png")
set(EXTENSION_DEPENDS "NA")

find_package(Slicer REQUIRED)
include(${Slicer_USE_FILE})

add_subdirectory(MRThermSampling)

include(${Slicer_EXTENSION_GENERATE_CONFIG})
include(${Slicer_EXTENSION_CPACK})
