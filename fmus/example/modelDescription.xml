<?xml version="1.0" encoding="UTF-8"?>
<fmiModelDescription fmiVersion="2.0" modelName="VendorElectrolyser" guid="{5f0c6a52-41d7-4d0e-9b57-3c1e8a7d2b64}"
    description="An electrolyser with a constant specific energy" generationTool="the h2-cosim example in C"
    variableNamingConvention="structured">
  <CoSimulation modelIdentifier="vendor" canHandleVariableCommunicationStepSize="true"
      canNotUseMemoryManagementFunctions="true"/>
  <UnitDefinitions>
    <Unit name="kW"><BaseUnit kg="1" m="2" s="-3" factor="1000"/></Unit>
    <Unit name="Nm3/h"><BaseUnit m="3" s="-1" factor="2.777777777777778e-4"/></Unit>
    <Unit name="kWh/m3"><BaseUnit kg="1" m="-1" s="-2" factor="3.6e6"/></Unit>
  </UnitDefinitions>
  <DefaultExperiment startTime="0" stopTime="3600" stepSize="60"/>
  <ModelVariables>
    <ScalarVariable name="P_set" valueReference="0" causality="input" description="Power asked for">
      <Real unit="kW" start="0"/>
    </ScalarVariable>
    <ScalarVariable name="stack.P_el" valueReference="1" causality="output" description="Electrolyser">
      <Real unit="kW"/>
    </ScalarVariable>
    <ScalarVariable name="stack.V_H2" valueReference="2" causality="output" description="Hydrogen produced">
      <Real unit="Nm3/h"/>
    </ScalarVariable>
    <ScalarVariable name="P_rated" valueReference="3" causality="parameter" variability="fixed"
        description="Rated power">
      <Real unit="kW" start="1200" min="0"/>
    </ScalarVariable>
    <ScalarVariable name="min_load" valueReference="4" causality="parameter" variability="fixed"
        description="Least load, as a share of the rating">
      <Real start="0.1" min="0" max="1"/>
    </ScalarVariable>
    <ScalarVariable name="e_spec" valueReference="5" causality="parameter" variability="fixed"
        description="Electricity for a normal cubic metre of hydrogen">
      <Real unit="kWh/m3" start="4.8" min="3.54"/>
    </ScalarVariable>
  </ModelVariables>
  <ModelStructure>
    <Outputs><Unknown index="2" dependencies="1"/><Unknown index="3" dependencies="1"/></Outputs>
    <InitialUnknowns><Unknown index="2"/><Unknown index="3"/></InitialUnknowns>
  </ModelStructure>
</fmiModelDescription>
