<PAMDataset>
  <PAMRasterBand band="1">
    <Metadata>
      <MDI key="STATISTICS_MAXIMUM">2218.9375</MDI>
      <MDI key="STATISTICS_MEAN">2124.4981365741</MDI>
      <MDI key="STATISTICS_MINIMUM">2012.875</MDI>
      <MDI key="STATISTICS_STDDEV">42.598261138179</MDI>
      <MDI key="STATISTICS_VALID_PERCENT">100</MDI>
    </Metadata>
  </PAMRasterBand>
</PAMDataset>
